import { DatamigError } from '../../errors/datamig-error.js';
import * as authoring from '../authoring.js';
import { defineMigration, type Migration } from '../define-migration.js';
import { checksumOf, type MigrationFile, readSource } from './find-migrations.js';
import { importDefault, loadFailure, sourceOf } from './import-module.js';

export interface LoadedMigration extends MigrationFile {
  migration: Migration;
  /** The checksum of exactly the text that was loaded, even if the file has changed since. */
  checksum: string;
}

export async function loadMigration(file: MigrationFile): Promise<LoadedMigration> {
  const source = readSource(file);
  try {
    const exported = await importDefault(file.path, source, authoring);
    if (
      typeof exported !== 'object' ||
      exported === null ||
      !('up' in exported || 'tables' in exported)
    ) {
      throw new DatamigError('INVALID_MIGRATION', 'The file does not export a migration', {
        hint:
          'End it with export default defineMigration({ … }), ' +
          'or module.exports = defineMigration({ … }).',
      });
    }
    return {
      ...file,
      migration: defineMigration(exported as Migration),
      checksum: checksumOf(source),
    };
  } catch (cause) {
    const place = { migration: file.name, source: sourceOf(cause, file.path) ?? file.path };
    if (cause instanceof DatamigError) throw cause.at(place);
    throw new DatamigError('INVALID_FILE', `The file does not load: ${loadFailure(cause)}`, {
      hint: 'Correct the file, then run the command again.',
      cause,
      ...place,
    });
  }
}
