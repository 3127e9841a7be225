export { arbitrary } from '../schema/generate/arbitrary.js';
export type { TestOptions } from './test-database.js';
export type { TestTable } from './test-table.js';
export {
  type MigrationTest,
  type TempTables,
  withMigration,
  withTempTables,
} from './with-migration.js';
