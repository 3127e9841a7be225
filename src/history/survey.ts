import type { LedgerContents } from '../ledger/ledger.js';
import type { LedgerRecord } from '../ledger/record.js';
import { compareNames } from '../migration/files/find-migrations.js';
import type { LoadedMigration } from '../migration/files/load-migration.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Entry } from './entry.js';
import type { Folder } from './folder.js';
import { findLeads, findMismatch, type Leads } from './recorded-tables.js';
import { schemaTargets } from './schema-targets.js';
import { tableTargets } from './table-targets.js';
import type { Target } from './target.js';
import { shareWithDefault } from './url-target.js';

/** The files, set beside the ledger. */
export interface Survey extends LedgerContents {
  /** For each target, its entries in the order of their versions. */
  byTarget: Entry[][];
}

/** Finds the targets, and pairs their records with the files. `named` matters to `--table` only. */
export async function survey(
  workspace: Workspace,
  folder: Folder,
  named: string | undefined = workspace.options.name,
): Promise<Survey> {
  // A table target belongs to one migration, since only that migration has its table keys.
  let files = folder.files;
  let only: LoadedMigration | undefined;
  if (workspace.options.table.size > 0 && named !== undefined) {
    const file = folder.pick(named);
    files = [file];
    only = await folder.load(file);
  }
  const { targets, contents, leads } = await readDatabase(workspace, only);
  const recordsOf = byTargetAndName(
    contents.records.filter(({ name }) => !only || name === only.name),
  );
  const filesByName = new Map(files.map((file) => [file.name, file]));
  const byTarget: Entry[][] = [];
  for (const target of targets) {
    const own = recordsOf.get(target.id);
    const mayShare = followsPath(target) && target.isFromUrl;
    const usual = mayShare ? recordsOf.get('') : undefined;
    const names = new Set([filesByName, own, usual].flatMap((each) => [...(each?.keys() ?? [])]));
    const entries: Entry[] = [];
    for (const name of [...names].sort(compareNames)) {
      let entry: Entry = { name, target, file: filesByName.get(name), record: own?.get(name) };
      if (mayShare) entry = await shareWithDefault(folder, entry, usual?.get(name), leads);
      if (followsPath(target)) {
        entry.mismatch ??= await findMismatch(workspace, folder, entry, leads);
      }
      entries.push(entry);
    }
    byTarget.push(entries);
  }
  return { ...contents, byTarget };
}

function readDatabase(
  workspace: Workspace,
  only: LoadedMigration | undefined,
): Promise<{ targets: Target[]; contents: LedgerContents; leads: Leads }> {
  const { database, ledger, options, stop } = workspace;
  return database.read(
    async (db) => {
      let targets = await schemaTargets(db, workspace);
      if (options.table.size > 0) {
        targets = await tableTargets(db, targets, options.table, only?.migration.tables);
      }
      const contents = await ledger.read(db);
      const byPath = targets.find(followsPath);
      const own = contents.records.filter(
        ({ target }) => byPath && (target === '' || target === byPath.id),
      );
      return { targets, contents, leads: await findLeads(db, own, byPath?.schema) };
    },
    { signal: stop },
  );
}

function byTargetAndName(records: readonly LedgerRecord[]): Map<string, Map<string, LedgerRecord>> {
  const byTarget = new Map<string, Map<string, LedgerRecord>>();
  for (const record of records) {
    const byName = byTarget.get(record.target) ?? new Map<string, LedgerRecord>();
    byName.set(record.name, record);
    byTarget.set(record.target, byName);
  }
  return byTarget;
}

/**
 * Whether the target's id leaves it to the search path which tables it stands for. At most one
 * target does.
 */
function followsPath({ id, isFromUrl, tables = {} }: Target): boolean {
  return (id === '' || isFromUrl === true) && Object.keys(tables).length === 0;
}
