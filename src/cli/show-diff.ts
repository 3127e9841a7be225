import truncate from 'cli-truncate';
import type { RowChange } from '../sandbox/diff/diff.js';
import { printable, type Style, type Terminal } from './terminal.js';

const signs = { inserted: '+', updated: '~', deleted: '-' };
const styleBySign: Record<string, Style> = { '+': 'green', '-': 'red' };
/** How many characters to keep on each side of the first difference. */
const context = 16;

function quoted(value: string | null): string {
  return value === null ? 'NULL' : printable(`'${value.replaceAll("'", "''")}'`);
}

/** Drops most of a long start that two values share, so that the difference is on the screen. */
function fromDifference(before: string, after: string, room: number): [string, string] {
  let shared = 0;
  while (shared < before.length && before[shared] === after[shared]) shared += 1;
  const seen = Math.min(shared + context, Math.max(before.length, after.length));
  // Characters beyond Latin may take two columns.
  if (before.slice(0, seen).replace(/[^ -\u024f]/g, '..').length <= room) return [before, after];
  const start = Math.max(shared - Math.min(context, Math.floor(room / 4)), 1);
  return [`…${before.slice(start).toWellFormed()}`, `…${after.slice(start).toWellFormed()}`];
}

/**
 * A changed row as plain lines of at most `width` columns. Each starts with `+`, `-`, `~` or a
 * space.
 */
export function diffLines({ change, key, columns }: RowChange, width: number): string[] {
  const keyText = Object.entries(key)
    .map(([name, value]) => `${name}=${value}`)
    .join(', ');
  const lines = Object.entries(columns).flatMap(([column, values]) => {
    const name = truncate(printable(column), 24);
    if ('hidden' in values) return `${signs[change]}   ${name}: [hidden]`;
    const { before, after } = values;
    if (before === undefined || after === undefined) {
      return `${signs[change]}   ${name}: ${quoted(before ?? after ?? null)}`;
    }
    const [old, fresh] = fromDifference(quoted(before), quoted(after), width - name.length - 6);
    return [`-   ${name}: ${old}`, `+   ${name}: ${fresh}`];
  });
  return [`${signs[change]} ${printable(keyText) || 'row'} ${change}`, ...lines].map((line) =>
    truncate(line.slice(0, 8 * width), width),
  );
}

export function showDiff(out: Terminal, rows: readonly RowChange[]): string[] {
  const paint = (line: string): string => out.style(styleBySign[line.charAt(0)] ?? 'cyan', line);
  return rows.flatMap((row) => diffLines(row, out.width - 4)).map((line) => `    ${paint(line)}`);
}
