import { assertUndoCanStart, hasUndo, undoStoreOf } from '../ledger/undo-records.js';
import { isCascadeTrigger } from '../postgres/catalog/catalog-sql.js';
import { describeCascades, describeTables } from '../postgres/catalog/describe-tables.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { parseTable, quoteTable, showTable } from '../postgres/sql/quote.js';
import type { UndoWork } from '../runner/undo-work.js';
import type { Sandbox, Stage, Tracked } from '../sandbox/sandbox.js';
import { readConflicts, type UndoConflicts } from '../undo/restore/conflicts.js';
import { tempStore } from '../undo/store.js';
import type { Workspace } from '../workspace/workspace.js';
import type { DueMigration } from './due-migration.js';
import { warnOfConflicts } from './undo-report.js';

/** The whole copies that each sandbox has handed out so far, by their labels. */
const copiesBySandbox = new WeakMap<Sandbox, Map<string, Tracked>>();

/** What a dry run does about undo. What it stores goes to a temp table. */
export async function rehearsedUndo(
  { ledger }: Workspace,
  db: Queryable,
  { id, plan, options, record }: DueMigration,
  { sandbox, stage }: { sandbox: Sandbox; stage: Stage },
): Promise<UndoWork | undefined> {
  const copies = copiesBySandbox.get(sandbox) ?? new Map<string, Tracked>();
  copiesBySandbox.set(sandbox, copies);
  for (const table of stage.tables.values()) copies.set(table.label, table);
  const temp = tempStore(id.name, id.target);

  if (plan.restores) {
    return {
      kind: 'restore',
      store: undoStoreOf(ledger.tables, id),
      notes: temp,
      overwrites: options.overwrite,
      standIn: await standInsOf(db, copies),
    };
  }
  if (plan.direction === 'down' || options.undo === false) return undefined;
  if (!sandbox.mirrorsDatabase) return options.undo && { kind: 'store', store: temp };
  const isStored = record?.partial === true && (await hasUndo(db, ledger.tables, id));
  if (record?.partial) assertUndoCanStart(options.undo, isStored);
  if (!options.undo && !isStored) return undefined;
  return { kind: 'store', store: temp, imitatedCascades: await cascadedLabels(db, stage) };
}

/** A partition is found among the partitions of its root's copy. */
async function standInsOf(
  db: Queryable,
  copies: ReadonlyMap<string, Tracked>,
): Promise<(table: { schema: string; name: string }) => string | undefined> {
  const names = new Map<string, string>();
  for (const [label, { live }] of copies) names.set(label, quoteTable(live));
  const partitions = await select<{ name: string }>(
    db,
    'select relname as name from pg_class where oid = any($1::oid[])',
    [[...copies.values()].flatMap(({ live }) => live.family.slice(1))],
  );
  return (table) => {
    const label = showTable(table);
    const partition = partitions.find(({ name }) => name === label || name === table.name);
    return names.get(label) ?? (partition && quoteTable({ ...partition, schema: 'pg_temp' }));
  };
}

/** The real tables in which a foreign key's action can change rows. */
async function cascadedLabels(db: Queryable, { tables }: Stage): Promise<Set<string>> {
  const names = [...tables.values()].flatMap(({ label }) => parseTable(label) ?? []);
  const declared = (await describeTables(db, names)).flatMap((live) => live ?? []);
  const all = [...declared, ...(await describeCascades(db, declared))];
  const children = await select<{ schema: string; name: string }>(
    db,
    `select nspname as schema, relname as name from pg_class c
     join pg_namespace n on n.oid = relnamespace where c.oid in (
       select unnest(array[tgconstrrelid, pg_partition_root(tgconstrrelid)::oid]) from pg_trigger
       where tgrelid = any($1::oid[]) and tgisinternal and ${isCascadeTrigger})`,
    [all.flatMap(({ family }) => family)],
  );
  return new Set(children.map(showTable));
}

export async function rehearsedConflicts(
  workspace: Workspace,
  db: Queryable,
  due: DueMigration,
  undo: UndoWork | undefined,
): Promise<UndoConflicts | undefined> {
  if (undo?.kind !== 'restore') return undefined;
  const conflicts = await readConflicts(db, [undo.store, undo.notes]);
  warnOfConflicts(workspace, due, conflicts);
  return conflicts;
}
