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
import type { MigrationStatus } from './results.js';
import { hasTableTargets, resolveTargets, type Target, type TargetOptions } from './targets.js';
import type { Workspace } from './workspace.js';

/** One migration on one target: its file, its record, or both. */
export interface Entry {
  name: string;
  target: Target;
  file: MigrationFile | undefined;
  record: LedgerRecord | undefined;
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
  return workspace.database.read(
    async (db) => {
      const targets = await resolveTargets(db, workspace, options, only?.migration.tables);
      const contents = await workspace.ledger.read(db);
      const entries = new Map(
        targets.map((target) => [
          target.id,
          new Map<string, Entry>(
            files.map((file) => [file.name, { name: file.name, target, file, record: undefined }]),
          ),
        ]),
      );
      const byId = new Map(targets.map((target) => [target.id, target]));
      for (const record of contents.records) {
        const [own, target] = [entries.get(record.target), byId.get(record.target)];
        if (!own || !target || (only && record.name !== only.name)) continue;
        own.set(record.name, { name: record.name, target, file: own.get(record.name)?.file, record });
      }
      return {
        ...contents,
        byTarget: [...entries.values()].map((own) => [...own.values()].sort((a, b) => compareNames(a.name, b.name))),
      };
    },
    { signal: workspace.stop },
  );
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
