import { DatamigError } from '../errors/datamig-error.js';
import type { LedgerRecord } from '../ledger/record.js';
import type { Tables } from '../migration/table.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { parseTable, showTable } from '../postgres/sql/quote.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Entry } from './entry.js';
import type { Folder } from './folder.js';

/** Where a recorded table's name leads, when it is written with no schema. */
interface Lead {
  /** Undefined where it leads nowhere. */
  table: string | undefined;
  /** Whether the recorded table is still there. */
  exists: boolean;
}

/** By the name that the records have. */
export type Leads = ReadonlyMap<string, Lead>;

/**
 * Looks the tables of some records up by their bare names, in `schema` or else on the search path.
 */
export async function findLeads(
  db: Queryable,
  records: readonly LedgerRecord[],
  schema?: string,
): Promise<Leads> {
  const labels = new Set(
    records.flatMap(({ counts }) => Object.values(counts).map(({ table }) => table)),
  );
  if (labels.size === 0) return new Map();
  const recorded = [...labels].map((label) => ({ label, ...parseTable(label) }));
  const found = await select<{ schema: string; name: string; isReached: boolean }>(
    db,
    `select nspname as schema, relname as name,
       coalesce(nspname = $2, pg_table_is_visible(c.oid)) as "isReached"
     from pg_class c join pg_namespace n on n.oid = relnamespace
     where relname = any($1) and relkind in ('r', 'p', 'v', 'f', 'm') and relpersistence <> 't'`,
    [recorded.map(({ name }) => name), schema ?? null],
  );
  const existing = new Set(found.map(showTable));
  const reached = new Map(
    found.filter((table) => table.isReached).map((table) => [table.name, showTable(table)]),
  );
  return new Map(
    recorded.map(({ label, name = '' }) => [
      label,
      { table: reached.get(name), exists: existing.has(label) },
    ]),
  );
}

/** Whether the record stands for work that is committed. */
export function hasRun(record: LedgerRecord | undefined): record is LedgerRecord {
  return record !== undefined && (record.state === 'applied' || record.partial || record.isRunning);
}

/**
 * The tables that a record's migration declared. Those that a cascade reached have their own names
 * as table keys.
 */
export function recordedTables({ counts }: LedgerRecord): LedgerRecord['counts'][string][] {
  return Object.entries(counts)
    .filter(([tableKey, { table }]) => tableKey !== table)
    .map(([, tableCounts]) => tableCounts);
}

/**
 * An applied migration may import what is long gone. A pending one's fault is reported when it is
 * about to run.
 */
export async function declaredTables(folder: Folder, { file }: Entry): Promise<Tables | undefined> {
  if (!file) return undefined;
  try {
    return (await folder.load(file)).migration.tables;
  } catch {
    return undefined;
  }
}

/** The refusal for an entry whose record is for other tables than the search path now leads to. */
export async function findMismatch(
  { warn }: Workspace,
  folder: Folder,
  entry: Entry,
  leads: Leads,
): Promise<DatamigError | undefined> {
  const { name, target, record, file } = entry;
  if (!file || !hasRun(record)) return undefined;
  for (const [tableKey, { table: recorded }] of Object.entries(record.counts)) {
    const lead = leads.get(recorded);
    if (tableKey === recorded || lead?.table === undefined || lead.table === recorded) continue;
    const declared = (await declaredTables(folder, entry))?.[tableKey]?.name;
    if (declared?.schema !== undefined) continue;
    const reason = `It was applied to ${recorded}, and the search path now leads to ${lead.table}`;
    if (declared && lead.exists) {
      return new DatamigError('TARGET_MISMATCH', reason, {
        hint:
          'Go back to the search path that it ran with, ' +
          'and pick other schemas with --schema, or schema= in the URL.',
        migration: name,
        target: target.id,
      });
    }
    // The table may have been moved to its new schema, or the file that no longer loads may name
    // the old one.
    const advice = 'If that is another table that needs the migration, it has not had it.';
    warn({ code: 'OTHER_TABLES', message: `${name}: ${reason}. ${advice}` });
  }
  return undefined;
}
