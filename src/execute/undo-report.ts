import type { Warning } from '../errors/warning.js';
import { dropSpentUndo, undoStoreOf } from '../ledger/undo-records.js';
import { housekeeping } from '../postgres/connection/settings.js';
import type { MigrationOutcome } from '../results/outcome.js';
import { withRetries } from '../runner/retry.js';
import type { RowChange, ValueChange } from '../sandbox/diff/diff.js';
import type { TableReport } from '../sandbox/sandbox.js';
import { readConflicts, type UndoConflict, type UndoConflicts } from '../undo/restore/conflicts.js';
import { readStoredChanges, type StoredChange } from '../undo/stored-changes.js';
import type { Workspace } from '../workspace/workspace.js';
import type { DueMigration } from './due-migration.js';
import { withoutSecrets } from './without-secrets.js';

const conflictsToName = 10;

const reasons: Record<UndoConflict['reason'], string> = {
  edited: 'edited since',
  gone: 'deleted since',
  referred: 'another row refers to it',
  taken: 'a unique value is taken',
  orphaned: 'its parent is gone',
  skipped: 'a trigger skipped it',
};

export function conflictWarning(name: string, { count, rows }: UndoConflicts): Warning {
  const named = rows.slice(0, conflictsToName).map(({ table, key, reason }) => {
    const parts = Object.entries(key).map(([column, text]) => `${column}=${text}`);
    return `${[table, parts.join(', ')].join(' ').trim()} (${reasons[reason]})`;
  });
  if (count > named.length) named.push(`and ${count - named.length} more`);
  return {
    code: 'UNDO_CONFLICT',
    message: `Undoing ${name} leaves ${count} row(s) as they are now: ${named.join('; ')}.`,
  };
}

export function warnOfConflicts(
  { warn }: Workspace,
  { id }: DueMigration,
  conflicts: UndoConflicts,
): void {
  const name = id.target ? `${id.name} on ${id.target}` : id.name;
  if (conflicts.count > 0) warn(conflictWarning(name, conflicts));
}

/** Adds to a real run's outcome the conflicts of its undo, or the rows that `--diff` asks for. */
export async function withUndoReport(
  workspace: Workspace,
  due: DueMigration,
  outcome: MigrationOutcome,
): Promise<MigrationOutcome> {
  const { database, ledger } = workspace;
  const { id, plan, options } = due;
  const store = undoStoreOf(ledger.tables, id);
  const control = { retries: options.retries, transactions: database, emit: () => undefined };
  if (outcome.kind === 'finished' && plan.direction === 'down') {
    const conflicts = await withRetries(control, () =>
      database.run(housekeeping, async (db) => {
        await dropSpentUndo(db, ledger.tables, id);
        return plan.restores && readConflicts(db, [store]);
      }),
    );
    if (!conflicts) return outcome;
    warnOfConflicts(workspace, due, conflicts);
    return { ...outcome, conflicts };
  }
  const { diff } = options;
  if (diff === undefined || !('tables' in outcome)) return outcome;
  const changes = await withRetries(control, () =>
    database.read((db) => readStoredChanges(db, store, diff)),
  );
  const reports = Object.entries(outcome.tables).map(([tableKey, report]) => {
    const declared = Object.keys(plan.tables[tableKey]?.schema.columns ?? {});
    return [tableKey, withRows(report, changes, { declared, diff })];
  });
  return { ...outcome, tables: withoutSecrets(Object.fromEntries(reports), [due]) };
}

function withRows(
  report: TableReport,
  changes: readonly StoredChange[],
  { declared, diff }: { declared: readonly string[]; diff: number },
): TableReport {
  const own = changes
    .filter(({ layout }) => layout.label === report.table)
    .map((change) => rowChangeOf(change, declared));
  // Each kind of change gets a place, if there is room.
  const rank = (row: RowChange): number =>
    own.filter(({ change }) => change === row.change).indexOf(row);
  const chosen = new Set(own.toSorted((a, b) => rank(a) - rank(b)).slice(0, diff));
  return { ...report, rows: own.filter((row) => chosen.has(row)) };
}

const changeOfKind = {
  insert: 'inserted',
  update: 'updated',
  follow: 'updated',
  delete: 'deleted',
} as const;

/** As in a dry run, an inserted or deleted row shows only the declared columns. */
function rowChangeOf(
  { kind, layout, key, values }: StoredChange,
  declared: readonly string[],
): RowChange {
  const change = changeOfKind[kind];
  const keyColumns = layout.keyless ? [] : layout.key;
  const columns = layout.columns.flatMap(({ name, hidden }, index): [string, ValueChange][] => {
    const value = values[index];
    const isShown = declared.includes(name) && !keyColumns.some((each) => each.name === name);
    if (!value || (change !== 'updated' && !isShown)) return [];
    if (hidden) return [[name, { hidden }]];
    if (change === 'inserted') return [[name, { after: value.after }]];
    return [[name, change === 'deleted' ? { before: value.before } : value]];
  });
  return {
    change,
    key: Object.fromEntries(keyColumns.map(({ name }, index) => [name, key[index] ?? '[hidden]'])),
    columns: Object.fromEntries(columns),
  };
}
