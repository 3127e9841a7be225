import { DatamigError } from '../../errors/datamig-error.js';
import { usage } from '../../errors/usage.js';
import { isObject } from '../../input/check-fields.js';
import { defineMigration, type Migration } from '../define-migration.js';
import type { Step } from '../steps.js';
import type { Tables } from '../table.js';
import { inOrder, isMigrationName, type MigrationFolder } from './find-migrations.js';
import { importedChecksum } from './imported-checksum.js';
import type { LoadedMigration } from './load-migration.js';
import { bareName } from './pick-name.js';

/** A migration of any tables and parameters. */
export interface AnyMigration {
  readonly tables: Tables;
  up(steps: never): readonly Step[];
}

/** Migrations, or the modules that export them, by the names of their files. */
export type ImportedMigrations = Readonly<
  Record<string, AnyMigration | { readonly default: AnyMigration }>
>;

/** Checks the migrations that an application has passed, and lists them as a folder's files are. */
export function listImported(migrations: ImportedMigrations): MigrationFolder {
  const found = Object.entries(migrations).map(([key, exported]): LoadedMigration => {
    const name = nameOf(key);
    const migration = migrationOf(name, exported);
    const checksum = importedChecksum(migration);
    return { name, path: key, language: 'imported', migration, checksum };
  });
  return { ...inOrder(found), warnings: [], isImported: true };
}

function nameOf(key: string): string {
  const name = bareName(key);
  if (isMigrationName(name)) return name;
  throw usage(
    `migrations has the key ${JSON.stringify(key)}, which is not the name of a migration`,
    "Give each the name of its file, as in { '20261220093000_trim_names': trimNames }. " +
      'Leave tests and other files out.',
  );
}

function migrationOf(name: string, exported: unknown): Migration {
  let value = exported;
  // Code that was compiled to CommonJS has its default export one level further in.
  while (isObject(value) && 'default' in value) value = value.default;
  if (!isObject(value) || !('up' in value || 'tables' in value)) {
    throw new DatamigError('INVALID_MIGRATION', 'What is passed for it is not a migration', {
      hint: 'Pass the default export of its file, or its module. Await an import() first.',
      migration: name,
    });
  }
  try {
    return defineMigration(value as unknown as Migration);
  } catch (error) {
    if (error instanceof DatamigError) throw error.at({ migration: name });
    throw error;
  }
}
