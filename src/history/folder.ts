import type { Origin } from '../ledger/record.js';
import {
  checksumOf,
  findMigrations,
  type MigrationFile,
  type MigrationFolder,
  pickName,
  readSource,
} from '../migration/files/find-migrations.js';
import type { LoadedMigration } from '../migration/files/load-migration.js';
import type { Workspace } from '../workspace/workspace.js';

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
        import('../migration/files/load-migration.js').then(({ loadMigration }) =>
          loadMigration(file),
        ),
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
