import type { DatamigError } from '../errors/datamig-error.js';
import type { Warning } from '../errors/warning.js';
import { hasSensitiveColumn, type Plan } from '../migration/plan.js';
import type { Transactions } from '../postgres/connection/transaction.js';
import type { Queryable } from '../postgres/sql/query.js';
import { together } from '../postgres/sql/together.js';
import type { LabelledTable } from '../tables/bound-table.js';
import { type Counts, mayHaveChanged, type TableCounts } from '../tables/counts/counts.js';
import type { ChangeTracker } from './diff/change-tracker.js';
import { countColumns, listChanges, type RowChange } from './diff/diff.js';

/** A stand-in whose changes can be reported. A view has no tracker. */
export interface Tracked extends LabelledTable {
  tracker?: ChangeTracker | undefined;
  /** How many real rows each of its rows stands for. */
  scale: number;
}

/** The temp tables of one migration. */
export interface Stage {
  tables: ReadonlyMap<string, Tracked>;
  /** Copies of the undeclared tables that it may reach. */
  others: readonly Tracked[];
  /** Leaves out of the counts the rows that the sandbox itself has written since the start. */
  correct?(counts: Counts): Promise<Counts>;
  /** What else should be said, given what the migration wrote. */
  review(counts: Counts): Promise<Warning[]>;
}

/** Temp tables under the read-only guard. */
export interface Sandbox {
  transactions: Transactions;
  /** False where the tables stand for none that is real. */
  mirrorsDatabase: boolean;
  /** Checks the migration for drift, and gives its tables as earlier migrations left them. */
  stage(plan: Plan): Promise<Stage>;
  /** Rewrites a failure in terms of the real tables. */
  explain(error: DatamigError): DatamigError;
}

/** What a migration did to one table. Only a dry run has `columns`, and `rows` need `diff`. */
export interface TableReport extends TableCounts {
  /** How many rows have a new value in each column. */
  columns?: Record<string, number>;
  rows?: RowChange[];
}

export interface Reporting {
  diff: number | undefined;
  /** The sensitive columns of a table, by any migration's word. */
  sensitive(label: string): ReadonlySet<string>;
}

/** Call it before a migration runs. It gives a function that adds the changes to the counts. */
export async function watchStage(
  db: Queryable,
  plan: Plan,
  { tables, others, correct }: Stage,
  { diff, sensitive }: Reporting,
): Promise<(counts: Counts) => Promise<Record<string, TableReport>>> {
  const watched = new Map([...tables, ...others.map((other) => [other.label, other] as const)]);
  // Two table keys can name one table, and then share its tracker.
  const trackers = [...new Set([...watched.values()].map(({ tracker }) => tracker))];
  const baselines = await together(trackers.map((tracker) => tracker?.takeBaseline(db)));

  async function reportOn(key: string, written: TableCounts): Promise<TableReport> {
    const report: TableReport = { ...written, columns: {} };
    const { tracker, live, label } = watched.get(key) ?? {};
    const before = baselines[trackers.indexOf(tracker)];
    const { inserted, updated, deleted, inexact } = written;
    if (!before || !live || !label || !mayHaveChanged(written)) return report;
    const columns = Object.entries(tables.has(key) ? (plan.tables[key]?.schema.columns ?? {}) : {});
    const comparison = {
      before,
      after: live,
      declared: columns.map(([name]) => name),
      declaredKey: columns.filter(([, { spec }]) => spec.primaryKey).map(([name]) => name),
      sensitive: sensitive(label),
      wary: sensitive(label).size > 0 || (columns.length === 0 && hasSensitiveColumn(plan)),
    };
    // The server counts a row that moves to another partition as deleted and inserted.
    if (inexact || updated > 0 || (inserted > 0 && deleted > 0))
      report.columns = await countColumns(db, comparison);
    if (diff !== undefined) report.rows = await listChanges(db, comparison, diff);
    return report;
  }

  return async (counts) => {
    const corrected = Object.entries((await correct?.(counts)) ?? counts);
    const reporting = corrected.map(async ([key, written]) => [key, await reportOn(key, written)]);
    return Object.fromEntries(await together(reporting));
  };
}
