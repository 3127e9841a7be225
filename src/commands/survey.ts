import type { DatamigError } from '../errors/datamig-error.js';
import type { LedgerContents } from '../ledger/ledger.js';
import { isUnfinished, type LedgerRecord, type Origin } from '../ledger/record.js';
import {
  checksumOf,
  compareNames,
  findMigrations,
  type MigrationFile,
  type MigrationFolder,
  pickName,
  readSource,
} from '../migration/find-migrations.js';
import type { LoadedMigration } from '../migration/load-migration.js';
import { findLeads, findMismatch } from './recorded-tables.js';
import type { MigrationStatus } from './results.js';
import { hasTableTargets, resolveTargets, type Target, type TargetOptions } from './targets.js';
import { shareWithDefault } from './url-target.js';
import type { Workspace } from './workspace.js';

/** One migration on one target: its file, its record, or both. */
export interface Entry {
  name: string;
  target: Target;
  file: MigrationFile | undefined;
  record: LedgerRecord | undefined;
  /** Why the ledger cannot say whether the target's tables have had the migration. */
  mismatch?: DatamigError | undefined;
}

/** A folder of migrations. Each file is read and loaded at most once, however many targets there are. */
export class Folder implements MigrationFolder {
  readonly files;
  readonly problems;
  readonly warnings;
  readonly #origins = new Map<MigrationFile, Origin>();
  readonly #loaded = new Map<MigrationFile, Promise<LoadedMigration>>();

  constructor(dir: string) {
    ({ files: this.files, problems: this.problems, warnings: this.warnings } = findMigrations(dir));
  }

  pick(name: string): MigrationFile {
    const picked = pickName(
      name,
      this.files.map((file) => file.name),
    );
    return this.files.find((file) => file.name === picked) as MigrationFile;
  }

  origin(file: MigrationFile): Origin {
    if (!this.#origins.has(file))
      this.#origins.set(file, { checksum: checksumOf(readSource(file)), language: file.language });
    return this.#origins.get(file) as Origin;
  }

  load(file: MigrationFile): Promise<LoadedMigration> {
    if (!this.#loaded.has(file)) {
      this.#loaded.set(
        file,
        import('../migration/load-migration.js').then(({ loadMigration }) => loadMigration(file)),
      );
    }
    return this.#loaded.get(file) as Promise<LoadedMigration>;
  }
}

export function openFolder({ dir, warn }: Workspace): Folder {
  const folder = new Folder(dir);
  for (const warning of folder.warnings) warn(warning);
  return folder;
}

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
    hasTableTargets(options) && options.name !== undefined ? await folder.load(folder.pick(options.name)) : undefined;
  const files = only ? [folder.pick(only.name)] : folder.files;
  const { targets, contents, leads } = await workspace.database.read(
    async (db) => {
      const targets = await resolveTargets(db, workspace, options, only?.migration.tables);
      const contents = await workspace.ledger.read(db);
      const byPath = targets.find(followsPath);
      const own = contents.records.filter(({ target }) => byPath && (target === '' || target === byPath.id));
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
    const names = new Set([...filesByName.keys(), ...(own?.keys() ?? []), ...(usual?.keys() ?? [])]);
    const entries: Entry[] = [];
    for (const name of [...names].sort(compareNames)) {
      let entry: Entry = { name, target, file: filesByName.get(name), record: own?.get(name) };
      if (mayShare) entry = await shareWithDefault(folder, entry, usual?.get(name), leads);
      if (followsPath(target)) entry.mismatch ??= await findMismatch(workspace, folder, entry, leads);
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
  return record !== undefined && isUnfinished(record) && (record.partial || record.live || record.direction === 'down');
}

export function statusOf(record: LedgerRecord | undefined, paused: boolean): MigrationStatus {
  if (record?.state === 'applied') return 'applied';
  if (record?.live) return 'running';
  if (paused) return 'paused';
  return record?.state === 'running' ? 'interrupted' : (record?.state ?? 'pending');
}
