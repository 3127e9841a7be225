import { DatamigError } from '../errors/datamig-error.js';
import { type Queryable, select, selectOne } from '../postgres/query.js';
import { quoteName, quoteTable } from '../postgres/quote.js';
import { isServerError } from '../postgres/server-error.js';
import type { Transaction } from '../postgres/transaction.js';
import { untranslatableCharacter } from './storable-text.js';
import { assertNoSubscriberStops } from './subscribers.js';

/** The quoted names of the ledger's tables. They are prefixed because the schema may be one that others use too. */
export interface LedgerTables {
  schema: string;
  format: string;
  records: string;
  checkpoints: string;
  pauses: string;
}

export function ledgerTables(schema: string): LedgerTables {
  const table = (name: string): string => quoteTable({ schema, name: `ledger_${name}` });
  return {
    schema,
    format: table('format'),
    records: table('records'),
    checkpoints: table('checkpoints'),
    pauses: table('pauses'),
  };
}

/** Entry n takes a ledger from format n to n + 1. A released entry is never edited: add another. */
const upgrades: readonly ((tables: LedgerTables) => string[])[] = [
  ({ format, records, checkpoints, pauses }) => [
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
  ],
];

const formatVersion = upgrades.length;

/** The format of the ledger in the database, or 0 where there is none. Refuses a newer one. */
export async function readFormat(db: Queryable, tables: LedgerTables): Promise<number> {
  // Read from pg_class, since the cache behind to_regclass may not know of a table that a rival has just made.
  const found = await select(
    db,
    `select from pg_class join pg_namespace n on n.oid = relnamespace where nspname = $1 and relname = 'ledger_format'`,
    [tables.schema],
  );
  if (found.length === 0) return 0;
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

/** The statements that bring a ledger of the given format up to date. */
function upgradesFrom(version: number, tables: LedgerTables): string[] {
  return upgrades.slice(version).flatMap((upgrade) => upgrade(tables));
}

/** Refuses where making or upgrading the ledger would stop a replication subscriber. */
export async function assertUnpublished(db: Queryable, tables: LedgerTables): Promise<void> {
  const statements = upgradesFrom(await readFormat(db, tables), tables);
  await assertNoSubscriberStops(db, tables.schema, statements);
}

/** Makes or upgrades the ledger. Runners that start together take turns. */
export async function installLedger(
  transaction: Transaction,
  tables: LedgerTables,
  allowPublished: boolean,
): Promise<void> {
  if ((await readFormat(transaction, tables)) === formatVersion) return;
  await transaction.query(`select pg_advisory_xact_lock(hashtextextended('datamig ledger ' || $1, 0))`, [
    tables.schema,
  ]);
  const version = await readFormat(transaction, tables);
  if (!allowPublished) await assertUnpublished(transaction, tables);
  // IF NOT EXISTS would still need the privilege to create, which a role with a ready-made schema may lack.
  const schemas = await select(transaction, 'select from pg_namespace where nspname = $1', [tables.schema]);
  const statements = [
    ...(schemas.length === 0 ? [`create schema ${quoteName(tables.schema)}`] : []),
    ...upgradesFrom(version, tables),
    `update ${tables.format} set version = ${formatVersion}`,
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
    if (!isServerError(cause) || !['42501', '25006', '42P07'].includes(cause.code)) throw cause;
    throw new DatamigError('LEDGER_UNUSABLE', `The ledger in schema ${schema} cannot be used: ${cause.message}`, {
      hint:
        cause.code === '25006'
          ? 'Connect to the primary server, as a role whose transactions are not read-only.'
          : `Making the ledger needs CREATE on the database, or on a ready-made schema ${schema} (see ledgerSchema). Using it needs USAGE on that schema, and rights on its tables: SELECT to read, and INSERT, UPDATE and DELETE to run, mark or pause.`,
      cause,
      sqlState: cause.code,
    });
  }
}
