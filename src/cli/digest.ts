import type { ErrorReport } from '../errors/datamig-error.js';
import type { MigrationResult, MigrationStatus } from '../results/results.js';
import type { TableReport } from '../sandbox/sandbox.js';

/** With more targets than this, a report sums them up rather than list each. */
export const mostTargetsListed = 10;

/** The targets on which one migration has come to the same end. */
export interface TargetGroup {
  name: string;
  status: MigrationStatus;
  targets: string[];
  /** That of the first target. The others differ from it only in their keys and numbers. */
  error: ErrorReport | undefined;
  /** The sums over the targets. Each goes by its table key, since its name differs among them. */
  tables: TableReport[];
  badRows: number;
}

const urgency: readonly MigrationStatus[] = [
  'failed',
  'interrupted',
  'paused',
  'running',
  'partial',
];

export function hasManyTargets(results: readonly MigrationResult[]): boolean {
  return new Set(results.map(({ target }) => target)).size > mostTargetsListed;
}

/** Whether a group is one whose targets a reader will want to have named. */
export function needsAttention({ status, error }: Pick<TargetGroup, 'status' | 'error'>): boolean {
  return error !== undefined || urgency.includes(status);
}

/** Sums up results over their targets. Failures come first, and the commonest first among them. */
export function digest(results: readonly MigrationResult[]): TargetGroup[] {
  const alike = new Map<string, [MigrationResult, ...MigrationResult[]]>();
  for (const result of results) {
    const key = JSON.stringify([result.name, result.status, causeOf(result)]);
    const group = alike.get(key);
    if (group) group.push(result);
    else alike.set(key, [result]);
  }
  const groups = [...alike.values()].map(groupOf);
  const failures = groups.filter(({ error }) => error);
  const others = groups.filter(({ error }) => !error);
  return [
    ...failures.sort((a, b) => b.targets.length - a.targets.length),
    ...urgency.flatMap((status) => others.filter((group) => group.status === status)),
    ...others.filter(({ status }) => status === 'pending'),
    ...others.filter((group) => !needsAttention(group) && group.status !== 'pending'),
  ];
}

/** The start of the message, without what differs from one target to the next. */
function causeOf({ error }: MigrationResult): string | undefined {
  if (!error) return undefined;
  const { code, row = '', batch = '', target = '', table = '' } = error;
  let line = error.message.split('\n', 2).join(' ');
  for (const part of [row, batch, table, target]) line = line.replaceAll(part, '');
  return `${code} ${line.replace(/\d+/g, '')}`;
}

function groupOf(results: readonly [MigrationResult, ...MigrationResult[]]): TargetGroup {
  const [{ name, status, error }] = results;
  const sums = new Map<string, TableReport>();
  for (const { tables, target } of results) {
    for (const [tableKey, report] of Object.entries(tables)) {
      // A table that only a cascade wrote to goes by its name, which may have the tenant's schema.
      const table = tableKey.startsWith(`${target}.`)
        ? tableKey.slice(target.length + 1)
        : tableKey;
      const sum = sums.get(table) ?? { table, inserted: 0, updated: 0, deleted: 0 };
      sums.set(table, add(sum, report));
    }
  }
  return {
    name,
    status,
    error,
    targets: results.map(({ target }) => target),
    tables: [...sums.values()],
    badRows: results.reduce((sum, { badRows }) => sum + (badRows?.count ?? 0), 0),
  };
}

function add(sum: TableReport, report: TableReport): TableReport {
  const columns = new Map(Object.entries(sum.columns ?? {}));
  for (const [column, rows] of Object.entries(report.columns ?? {})) {
    columns.set(column, (columns.get(column) ?? 0) + rows);
  }
  return {
    table: sum.table,
    inserted: sum.inserted + report.inserted,
    updated: sum.updated + report.updated,
    deleted: sum.deleted + report.deleted,
    columns: Object.fromEntries(columns),
    ...((sum.inexact || report.inexact) && { inexact: true }),
  };
}
