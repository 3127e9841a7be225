import { usage } from '../errors/usage.js';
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
 * A folder of migrations, or the imported ones that stand in its place. Each file is read and
 * loaded at most once, however many targets there are.
 */
export class Folder implements MigrationFolder {
  readonly files;
  readonly problems;
  readonly warnings;
  readonly isImported: boolean;
  readonly #origins = new Map<MigrationFile, Origin>();
  readonly #loaded = new Map<MigrationFile, Promise<LoadedMigration>>();

  constructor({ files, problems, warnings, isImported = false }: MigrationFolder) {
    this.files = files;
    this.problems = problems;
    this.warnings = warnings;
    this.isImported = isImported;
  }

  pick(name: string): MigrationFile {
    const names = this.files.map((file) => file.name);
    // pickName gives one of the names, or throws.
    return this.files[names.indexOf(pickName(name, names))] as MigrationFile;
  }

  origin(file: MigrationFile): Origin {
    if (isLoaded(file)) return { checksum: file.checksum, language: file.language };
    let origin = this.#origins.get(file);
    if (!origin) {
      origin = { checksum: checksumOf(readSource(file)), language: file.language };
      this.#origins.set(file, origin);
    }
    return origin;
  }

  load(file: MigrationFile): Promise<LoadedMigration> {
    if (isLoaded(file)) return Promise.resolve(file);
    const loading = this.#loaded.get(file) ?? loadFile(file);
    this.#loaded.set(file, loading);
    return loading;
  }
}

function isLoaded(file: MigrationFile): file is LoadedMigration {
  return 'migration' in file;
}

/** The loader is imported on demand, since some commands load no migration. */
async function loadFile(file: MigrationFile): Promise<LoadedMigration> {
  const { loadMigration } = await import('../migration/files/load-migration.js');
  return loadMigration(file);
}

export async function listMigrations({ dir, options }: Workspace): Promise<MigrationFolder> {
  if (!options.migrations) return findMigrations(dir);
  if (options.given.has('dir')) throw usage('Give dir or migrations, not both');
  // It builds steps, for which a command that only lists files need not load Kysely.
  const { listImported } = await import('../migration/files/imported-migrations.js');
  return listImported(options.migrations);
}

export async function openFolder(workspace: Workspace): Promise<Folder> {
  const folder = new Folder(await listMigrations(workspace));
  for (const warning of folder.warnings) workspace.warn(warning);
  return folder;
}
