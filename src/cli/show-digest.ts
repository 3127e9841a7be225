import cliTruncate from 'cli-truncate';
import { listSome } from '../results/list-some.js';
import type { MigrationResult } from '../results/results.js';
import { digest, needsAttention, type TargetGroup } from './digest.js';
import { runnableHint } from './runnable.js';
import { showCounts, statusStyles } from './show-results.js';
import { count, printable, type Terminal } from './terminal.js';

/** With the closing lines, these keep a report to about one screen of 24 lines. */
const mostFailures = 3;
const mostLines = 18;

/** A report on many targets: the commonest failures, and then sums for the rest. */
export function showDigest(out: Terminal, results: readonly MigrationResult[]): string[] {
  const groups = digest(results);
  const failures = groups.filter(({ error }) => error);
  const lines = failures
    .slice(0, mostFailures)
    .flatMap((group, index) => showGroup(out, group, index === 0));
  const unshown = failures.slice(mostFailures).flatMap(({ targets }) => targets);
  if (unshown.length > 0) {
    const targets = count(unshown.length, 'target');
    const head = `${out.style('red', 'failed')} in other ways on ${targets}`;
    lines.push(`${head}: ${printable(listSome(unshown, 24))}`);
  }
  const others = groups.filter(({ error }) => !error);
  for (const [index, group] of others.entries()) {
    const own = showGroup(out, group);
    if (index > 0 && [...lines, ...own].join('\n').split('\n').length >= mostLines) {
      const rest = others.slice(index);
      const statuses = [...new Set(rest.map(({ status }) => status))].join(' or ');
      const names = count(new Set(rest.map(({ name }) => name)).size, 'more migration');
      return [...lines, `and ${names}, ${statuses}; --json lists all`];
    }
    lines.push(...own);
  }
  return lines;
}

function showGroup(out: Terminal, group: TargetGroup, withHint = false): string[] {
  const { name, targets, error, tables, badRows } = group;
  // A target that was refused is still pending in the ledger, but this command has failed on it.
  const status = error && !needsAttention({ ...group, error: undefined }) ? 'failed' : group.status;
  const title = `${out.style(statusStyles[status], status)} ${out.style('bold', printable(name))}`;
  let head = `${title} on ${count(targets.length, 'target')}`;
  if (needsAttention(group) || targets.length <= 3) head += `: ${printable(listSome(targets, 24))}`;
  const details = tables.map(showCounts);
  if (badRows > 0 && !error) details.push(count(badRows, 'bad row'));
  if (error) {
    const message = error.message.replace(`${name}, `, '').replace(/\s*\n\s*/g, ' ');
    const room = out.width - 8;
    details.push(cliTruncate(printable(`${error.code}: ${message}`), 3 * room));
    if (withHint) details.push(cliTruncate(printable(runnableHint(error)), 2 * room));
  }
  return [out.paragraph(head), ...details.map((line) => out.paragraph(line, 2))];
}
