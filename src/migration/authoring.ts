// All that a migration file can import from 'datamig'.
export { sql } from 'kysely';
export { DatamigError } from '../errors/datamig-error.js';
export { col } from '../schema/col.js';
export { jsonNull } from '../schema/json-codec.js';
export { JsonNumber } from '../schema/json-number.js';
export { row } from '../schema/row.js';
export { timestamps } from '../schema/timestamps.js';
export { defineMigration } from './define-migration.js';
export { table } from './table.js';
