import type { LedgerContents } from '../ledger/ledger.js';
import { isUnfinished, type LedgerRecord } from '../ledger/record.js';
import { compareNames } from '../migration/files/find-migrations.js';
import type { MigrationStatus } from '../workspace/results.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Entry } from './entry.js';
import type { Folder } from './folder.js';
import { findLeads, findMismatch } from './recorded-tables.js';
import { hasTableTargets, resolveTargets, type Target, type TargetOptions } from './targets.js';
import { shareWithDefault } from './url-target.js';

/** The files set beside the ledger. */
export interface Survey extends LedgerContents {
  /** For each target, its entries in the order of their versions. */
  byTarget: Entry[][];
}

export async function survey(
  workspace: Workspace,
  folder: Folder,
  options: TargetOptions & { name?: string | undefined },
): Promise<Survey> {
  // A table target belongs to one migration, and its keys are known only to that migration.
  const only =
    hasTableTargets(options) && options.name !== undefined
      ? await folder.load(folder.pick(options.name))
      : undefined;
  const files = only ? [folder.pick(only.name)] : folder.files;
  const { targets, contents, leads } = await workspace.database.read(
    async (db) => {
      const targets = await resolveTargets(db, workspace, options, only?.migration.tables);
      const contents = await workspace.ledger.read(db);
      const byPath = targets.find(followsPath);
      const own = contents.records.filter(
        ({ target }) => byPath && (target === '' || target === byPath.id),
      );
      return { targets, contents, leads: await findLeads(db, own, byPath?.schema) };
    },
    { signal: workspace.stop },
  );
  const recordsOf = new Map<string, Map<string, LedgerRecord>>();
  for (const record of contents.records) {
    if (only && record.name !== only.name) continue;
    const own = recordsOf.get(record.target) ?? new Map<string, LedgerRecord>();
    recordsOf.set(record.target, own.set(record.name, record));
  }
  const filesByName = new Map(files.map((file) => [file.name, file]));
  const byTarget: Entry[][] = [];
  for (const target of targets) {
    const own = recordsOf.get(target.id);
    const mayShare = followsPath(target) && target.isFromUrl;
    const usual = mayShare ? recordsOf.get('') : undefined;
    const names = new Set([
      ...filesByName.keys(),
      ...(own?.keys() ?? []),
      ...(usual?.keys() ?? []),
    ]);
    const entries: Entry[] = [];
    for (const name of [...names].sort(compareNames)) {
      let entry: Entry = { name, target, file: filesByName.get(name), record: own?.get(name) };
      if (mayShare) entry = await shareWithDefault(folder, entry, usual?.get(name), leads);
      if (followsPath(target))
        entry.mismatch ??= await findMismatch(workspace, folder, entry, leads);
      entries.push(entry);
    }
    byTarget.push(entries);
  }
  return { ...contents, byTarget };
}

/**
 * Whether the target's id leaves it to the search path which tables it stands for. At most one
 * target does.
 */
function followsPath({ id, isFromUrl, tables = {} }: Target): boolean {
  return (id === '' || isFromUrl === true) && Object.keys(tables).length === 0;
}

export function isApplied({ record }: Pick<Entry, 'record'>): boolean {
  return record?.state === 'applied';
}

/** Whether some of its work is committed, or is being done now. */
export function isUnderWay({ record }: Pick<Entry, 'record'>): boolean {
  return (
    record !== undefined &&
    isUnfinished(record) &&
    (record.partial || record.isRunning || record.direction === 'down')
  );
}

export function statusOf(record: LedgerRecord | undefined, paused: boolean): MigrationStatus {
  if (record?.state === 'applied') return 'applied';
  if (record?.isRunning) return 'running';
  if (paused) return 'paused';
  return record?.state === 'running' ? 'interrupted' : (record?.state ?? 'pending');
}
