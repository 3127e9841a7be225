import type { Transaction } from '../postgres/connection/transaction.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { quoteName } from '../postgres/sql/quote.js';
import { together } from '../postgres/sql/together.js';
import type { Feature } from './features.js';
import { formatFor, hasLedger, missingStatements } from './format.js';
import type { LedgerTables } from './ledger-tables.js';
import { assertNoSubscriberStops } from './subscribers.js';
import { usingLedger } from './using-ledger.js';

/** Refuses where adding tables to the ledger would stop a replication subscriber. */
export async function assertUnpublished(
  db: Queryable,
  tables: LedgerTables,
  features: readonly Feature[],
): Promise<void> {
  await assertNoSubscriberStops(db, tables.schema, await missingStatements(db, tables, features));
}

/** Makes the ledger, or the tables that it lacks for some features. */
export async function installLedger(
  transaction: Transaction,
  tables: LedgerTables,
  features: readonly Feature[],
  allowPublished: boolean,
): Promise<void> {
  const { schema } = tables;
  if ((await missingStatements(transaction, tables, features)).length === 0) return;
  // Runners that start together take turns, and each looks again when its turn has come.
  const lock = `select pg_advisory_xact_lock(hashtextextended('datamig ledger ' || $1, 0))`;
  const [, missing, schemas] = await together([
    transaction.query(lock, [schema]),
    missingStatements(transaction, tables, features),
    select(transaction, 'select from pg_namespace where nspname = $1', [schema]),
  ]);
  if (missing.length === 0) return;
  if (!allowPublished) await assertNoSubscriberStops(transaction, schema, missing);

  const raise = `update ${tables.format} set version = greatest(version, ${formatFor(features)})`;
  const statements = [...missing, raise];
  // CREATE SCHEMA IF NOT EXISTS needs the privilege to create schemas even where the schema exists.
  // A role with a ready-made schema may lack that privilege.
  if (schemas.length === 0) statements.unshift(`create schema ${quoteName(schema)}`);
  await usingLedger(tables, transaction.script(statements));
}

/** Whether this role could write to the ledger, or make it where there is none. */
export async function canWriteLedger(db: Queryable, tables: LedgerTables): Promise<boolean> {
  if (await hasLedger(db, tables)) {
    const { rows } = await db.query(`select has_table_privilege($1, 'update')`, [tables.records]);
    return rows[0]?.[0] === 't';
  }
  const { rows } = await db.query(
    `select coalesce(
       (select has_schema_privilege(oid, 'create') from pg_namespace where nspname = $1),
       has_database_privilege(current_database(), 'create'))`,
    [tables.schema],
  );
  return rows[0]?.[0] === 't';
}
