import { DatamigError } from '../errors/datamig-error.js';
import type { LedgerRecord } from '../ledger/record.js';
import { showTable } from '../postgres/sql/quote.js';
import type { Entry } from './entry.js';
import type { Folder } from './folder.js';
import { declaredTables, hasRun, type Leads, recordedTables } from './recorded-tables.js';

/**
 * A schema in the URL is a target of its own. But a migration whose tables are the same with or
 * without that schema has one record, the default target's, or it would run on them twice. `usual`
 * is that record, if there is one.
 */
export async function shareWithDefault(
  folder: Folder,
  entry: Entry,
  usual: LedgerRecord | undefined,
  leads: Leads,
): Promise<Entry> {
  if (entry.record) return entry;
  const shared = { ...entry, target: { ...entry.target, id: '' }, record: usual };
  // Its file may be there under another name, and must not then run again.
  if (!entry.file) return shared;
  const recorded = usual ? recordedTables(usual) : [];
  const isOnPath = (table: string): boolean => leads.get(table)?.table === table;
  if (recorded.length > 0 && recorded.every(({ table }) => isOnPath(table))) return shared;

  const declared = Object.values((await declaredTables(folder, entry)) ?? {}).map(
    ({ name }) => name,
  );
  if (declared.length > 0 && declared.every(({ schema }) => schema !== undefined)) return shared;
  if (!hasRun(usual)) return entry;
  if (recorded.length === 0) return doubtful(entry, 'and its record does not say on which tables');

  const named = new Set(declared.map(showTable));
  const common = recorded.filter(({ table }) => isOnPath(table) || named.has(table));
  if (common.length === recorded.length) return shared;
  // The counts of a run that is not finished are not in its record yet.
  const written = common.find(
    (counts) => usual.state !== 'applied' || counts.inserted + counts.updated + counts.deleted > 0,
  );
  return written ? doubtful(entry, `and would change ${written.table} a second time`) : entry;
}

function doubtful(entry: Entry, why: string): Entry {
  const { name, target } = entry;
  const mismatch = new DatamigError('TARGET_MISMATCH', `It has run as the default target, ${why}`, {
    hint:
      `If the URL's schema has had it, run datamig mark ${name} --as applied. ` +
      `If not, run datamig up --to ${name} --schema ${target.id}.`,
    migration: name,
    target: target.id,
  });
  return { ...entry, mismatch };
}
