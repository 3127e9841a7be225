import type { BadRow, KeptBadRow } from '../../ledger/bad-rows.js';
import { sqlClass } from '../../postgres/sql/sql-state.js';

/** The rows that a migration has set aside. Those with the same cause follow one another. */
export interface BadRows {
  count: number;
  rows: BadRow[];
}

/** The rows that one step has set aside for the same reason. */
export type Cause = [BadRow, ...BadRow[]];

const keysShown = 20;
const causesShown = 20;

export function reportOf(kept: readonly KeptBadRow[]): BadRows | undefined {
  if (kept.length === 0) return undefined;
  return { count: kept.length, rows: byCause(kept.map(({ report }) => report)).flat() };
}

/** Groups rows by step, and then with the commonest cause first. */
export function byCause(rows: readonly BadRow[]): Cause[] {
  const causes = new Map<string, Cause>();
  for (const row of rows) {
    const id = JSON.stringify([row.step, row.code, row.sqlState, row.column, formOf(row)]);
    const cause = causes.get(id);
    if (cause) cause.push(row);
    else causes.set(id, [row]);
  }
  return [...causes.values()].sort((a, b) => a[0].step - b[0].step || b.length - a.length);
}

/** A message less what differs from row to row. Those of a constraint quote only its names. */
function formOf({ message, sqlState }: BadRow): string {
  if (sqlState?.startsWith(sqlClass.integrityViolation)) return message;
  return message.replace(/".*"|(?<!\w)'.*'|(?<=: )\S+$|\S*[\d@]\S*/gs, '…');
}

export function countRows(count: number, kind = ''): string {
  return `${count.toLocaleString('en-US')} ${kind}${count === 1 ? 'row' : 'rows'}`;
}

/** The message of a cause, which is that of its first row where they differ. */
export function messageOfCause([first, ...others]: Cause): string {
  const message = first.message.replace(/\s*\n\s*/g, ' ');
  if (others.every((row) => row.message === first.message)) return message;
  return `${message} (and the like)`;
}

export function keysOfCause(cause: Cause, most = keysShown): string {
  const keys = cause.slice(0, most).map(({ row }) => row);
  if (cause.length > most) keys.push(`and ${cause.length - most} more`);
  return keys.join('; ');
}

/** A list with two lines for each cause. */
export function listCauses({ rows }: BadRows): string[] {
  const causes = byCause(rows);
  const lines = causes.slice(0, causesShown).flatMap((cause) => {
    const [{ step, table, column }] = cause;
    const place = [`step ${step}`, `table ${table}`, column && `column ${column}`].filter(Boolean);
    return [
      `  - ${countRows(cause.length)} in ${place.join(', ')}: ${messageOfCause(cause)}`,
      `    ${keysOfCause(cause)}`,
    ];
  });
  const isCut = causes.length > causesShown || causes.some(({ length }) => length > keysShown);
  return isCut ? [...lines, '  --json lists every row.'] : lines;
}
