import type { Origin } from '../ledger/record.js';
import {
  checksumOf,
  findMigrations,
  type MigrationFile,
  type MigrationFolder,
  readSource,
} from '../migration/files/find-migrations.js';
import type { LoadedMigration } from '../migration/files/load-migration.js';
import { pickName } from '../migration/files/pick-name.js';
import type { Workspace } from '../workspace/workspace.js';

/**
 * A folder of migrations. Each file is read and loaded at most once, however many targets there
 * are.
 */
export class Folder implements MigrationFolder {
  readonly files;
  readonly problems;
  readonly warnings;
  readonly #origins = new Map<MigrationFile, Origin>();
  readonly #loaded = new Map<MigrationFile, Promise<LoadedMigration>>();

  constructor(dir: string) {
    const { files, problems, warnings } = findMigrations(dir);
    this.files = files;
    this.problems = problems;
    this.warnings = warnings;
  }

  pick(name: string): MigrationFile {
    const names = this.files.map((file) => file.name);
    // pickName gives one of the names, or throws.
    return this.files[names.indexOf(pickName(name, names))] as MigrationFile;
  }

  origin(file: MigrationFile): Origin {
    let origin = this.#origins.get(file);
    if (!origin) {
      origin = { checksum: checksumOf(readSource(file)), language: file.language };
      this.#origins.set(file, origin);
    }
    return origin;
  }

  load(file: MigrationFile): Promise<LoadedMigration> {
    const loading = this.#loaded.get(file) ?? loadFile(file);
    this.#loaded.set(file, loading);
    return loading;
  }
}

/** The loader is imported on demand, since some commands load no migration. */
async function loadFile(file: MigrationFile): Promise<LoadedMigration> {
  const { loadMigration } = await import('../migration/files/load-migration.js');
  return loadMigration(file);
}

export function openFolder({ dir, warn }: Workspace): Folder {
  const folder = new Folder(dir);
  for (const warning of folder.warnings) warn(warning);
  return folder;
}
