import { DatamigError } from '../errors/datamig-error.js';
import { isServerError } from '../postgres/connection/server-error.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import { type Queryable, select, selectOne } from '../postgres/sql/query.js';
import { quoteName, quoteTable } from '../postgres/sql/quote.js';
import { sqlState } from '../postgres/sql/sql-state.js';
import type { Feature } from './features.js';
import { untranslatableCharacter } from './storable-text.js';
import { assertNoSubscriberStops } from './subscribers.js';

/** The quoted names of the ledger's tables. They are prefixed because the schema may be one that others use too. */
export interface LedgerTables {
  schema: string;
  format: string;
  records: string;
  checkpoints: string;
  pauses: string;
  picks: string;
}

export function ledgerTables(schema: string): LedgerTables {
  const table = (name: string): string => quoteTable({ schema, name: `ledger_${name}` });
  return {
    schema,
    format: table('format'),
    records: table('records'),
    checkpoints: table('checkpoints'),
    pauses: table('pauses'),
    picks: table('picks'),
  };
}

/** The statements that make a ledger of format 1. They are released, and so are never edited. */
function baseStatements({ format, records, checkpoints, pauses }: LedgerTables): string[] {
  return [
    `create table ${format} (version integer primary key)`,
    `insert into ${format} values (0)`,
    `create table ${records} (
      name text not null,
      target text not null,
      checksum text not null,
      language text not null,
      state text not null check (state in ('running', 'interrupted', 'failed', 'applied', 'reverted')),
      direction text not null check (direction in ('up', 'down')),
      run uuid not null unique default gen_random_uuid(),
      run_by text not null,
      started_at timestamptz not null default now(),
      finished_at timestamptz,
      heartbeat_at timestamptz,
      heartbeat_pid integer,
      progress jsonb,
      counts jsonb not null default '{}',
      error jsonb,
      primary key (name, target)
    )`,
    `create table ${checkpoints} (
      run uuid not null references ${records} (run) on delete cascade,
      step integer not null,
      range integer not null,
      shape jsonb not null,
      cursor text[],
      upto text[],
      done boolean not null,
      estimate bigint not null,
      scanned bigint not null,
      matched bigint not null,
      counts jsonb not null,
      saved_at timestamptz not null,
      primary key (run, step, range)
    )`,
    `create table ${pauses} (name text primary key, paused_by text not null, paused_at timestamptz not null default now())`,
  ];
}

/** The statements that add a feature's table. A released entry is never edited either. */
const featureStatements: Record<Feature, (tables: LedgerTables) => string[]> = {
  picks: ({ picks, checkpoints }) => [
    `create table ${picks} (
      run uuid not null,
      step integer not null,
      range integer not null default 0,
      place bigint not null,
      keys text not null,
      primary key (run, step, place),
      foreign key (run, step, range) references ${checkpoints} on delete cascade
    )`,
  ],
};

/**
 * Format 2 is format 1 with the table of at least one feature. A ledger stays at 1 until a run needs
 * one, so that a release which knows format 1 alone can go on working beside this one.
 */
const formatVersion = 2;

async function hasTable(
  db: Queryable,
  { schema }: LedgerTables,
  name: 'format' | Feature,
): Promise<boolean> {
  // Read from pg_class, since the cache behind to_regclass may not know of a table that a rival has just made.
  const found = await select(
    db,
    'select from pg_class join pg_namespace n on n.oid = relnamespace where nspname = $1 and relname = $2',
    [schema, `ledger_${name}`],
  );
  return found.length > 0;
}

/** The format of the ledger in the database, or 0 where there is none. Refuses a newer one. */
export async function readFormat(db: Queryable, tables: LedgerTables): Promise<number> {
  if (!(await hasTable(db, tables, 'format'))) return 0;
  const { version } = await usingLedger(
    tables,
    selectOne<{ version: number }>(db, `select max(version) as version from ${tables.format}`),
  );
  if (version <= formatVersion) return version;
  throw new DatamigError(
    'LEDGER_UNUSABLE',
    `The ledger has format ${version}, and this datamig knows formats up to ${formatVersion}`,
    {
      hint: 'A newer datamig has used this database. Upgrade datamig.',
    },
  );
}

/** The statements that make what the ledger lacks for a run with these features. */
async function missingStatements(
  db: Queryable,
  tables: LedgerTables,
  features: readonly Feature[],
): Promise<string[]> {
  const statements = (await readFormat(db, tables)) === 0 ? baseStatements(tables) : [];
  for (const feature of new Set(features)) {
    if (await hasTable(db, tables, feature)) continue;
    statements.push(...featureStatements[feature](tables));
  }
  return statements;
}

/** Refuses where adding tables to the ledger would stop a replication subscriber. */
export async function assertUnpublished(
  db: Queryable,
  tables: LedgerTables,
  features: readonly Feature[],
): Promise<void> {
  await assertNoSubscriberStops(db, tables.schema, await missingStatements(db, tables, features));
}

/** Makes the ledger, or the tables that it lacks for some features. Runners that start together take turns. */
export async function installLedger(
  transaction: Transaction,
  tables: LedgerTables,
  features: readonly Feature[],
  allowPublished: boolean,
): Promise<void> {
  if ((await missingStatements(transaction, tables, features)).length === 0) return;
  await transaction.query(
    `select pg_advisory_xact_lock(hashtextextended('datamig ledger ' || $1, 0))`,
    [tables.schema],
  );
  const missing = await missingStatements(transaction, tables, features);
  if (missing.length === 0) return;
  if (!allowPublished) await assertNoSubscriberStops(transaction, tables.schema, missing);
  // IF NOT EXISTS would still need the privilege to create, which a role with a ready-made schema may lack.
  const schemas = await select(transaction, 'select from pg_namespace where nspname = $1', [
    tables.schema,
  ]);
  const statements = [
    ...(schemas.length === 0 ? [`create schema ${quoteName(tables.schema)}`] : []),
    ...missing,
    `update ${tables.format} set version = ${features.length > 0 ? formatVersion : 1}`,
  ];
  await usingLedger(tables, transaction.script(statements));
}

/** Whether this role could write to the ledger, or make it where there is none. */
export async function canWriteLedger(db: Queryable, tables: LedgerTables): Promise<boolean> {
  const { rows } =
    (await readFormat(db, tables)) > 0
      ? await db.query(`select has_table_privilege($1, 'update')`, [tables.records])
      : await db.query(
          `select coalesce((select has_schema_privilege(oid, 'create') from pg_namespace where nspname = $1),
             has_database_privilege(current_database(), 'create'))`,
          [tables.schema],
        );
  return rows[0]?.[0] === 't';
}

/** Says what to do where the role may not use the ledger, or the ledger cannot hold a name. */
export async function usingLedger<T>({ schema }: LedgerTables, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (cause) {
    if (isServerError(cause) && cause.code === untranslatableCharacter) {
      throw new DatamigError('LEDGER_UNUSABLE', `The ledger cannot hold a name: ${cause.message}`, {
        hint: "Name the migration's file and its table keys in characters that the database's encoding has.",
        cause,
        sqlState: cause.code,
      });
    }
    const explained: string[] = [
      sqlState.insufficientPrivilege,
      sqlState.readOnlyTransaction,
      sqlState.duplicateTable,
    ];
    if (!isServerError(cause) || !explained.includes(cause.code)) throw cause;
    throw new DatamigError(
      'LEDGER_UNUSABLE',
      `The ledger in schema ${schema} cannot be used: ${cause.message}`,
      {
        hint:
          cause.code === sqlState.readOnlyTransaction
            ? 'Connect to the primary server, as a role whose transactions are not read-only.'
            : `Making the ledger needs CREATE on the database, or on a ready-made schema ${schema} (see ledgerSchema). Using it needs USAGE on that schema, and rights on its tables: SELECT to read, and INSERT, UPDATE and DELETE to run, mark or pause.`,
        cause,
        sqlState: cause.code,
      },
    );
  }
}
