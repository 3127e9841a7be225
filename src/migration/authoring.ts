// All that a migration file can import from 'datamig'.
export { sql } from 'kysely';
export { DatamigError } from '../errors/datamig-error.js';
export { jsonNull } from '../schema/codecs/json-null.js';
export { JsonNumber } from '../schema/codecs/json-number.js';
export { col } from '../schema/col.js';
export { row } from '../schema/row.js';
export { timestamps } from '../schema/timestamps.js';
export { defineMigration } from './define-migration.js';
export { table } from './table.js';
