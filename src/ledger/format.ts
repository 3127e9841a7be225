import { DatamigError } from '../errors/datamig-error.js';
import { type Queryable, select, selectOne } from '../postgres/sql/query.js';
import type { Feature } from './features.js';
import type { LedgerTables } from './ledger-tables.js';
import { undoStatements } from './undo-format.js';
import { usingLedger } from './using-ledger.js';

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
      state text not null
        check (state in ('running', 'interrupted', 'failed', 'applied', 'reverted')),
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
    `create table ${pauses} (name text primary key, paused_by text not null,
      paused_at timestamptz not null default now())`,
  ];
}

/** The statements that add a feature's table. A released entry is never edited either. */
const featureStatements: Record<Feature, (tables: LedgerTables) => string[]> = {
  bad_rows: ({ badRows, records }) => [
    `create table ${badRows} (
      id uuid primary key,
      name text not null,
      target text not null,
      direction text not null,
      key jsonb not null,
      report jsonb not null,
      saved_at timestamptz not null default now(),
      place integer not null,
      foreign key (name, target) references ${records} on delete cascade
    )`,
    `create index on ${badRows} (name, target)`,
  ],
  undo: undoStatements,
  params: ({ params, records }) => [
    `create table ${params} (
      name text not null,
      target text not null,
      direction text not null check (direction in ('up', 'down')),
      params text not null,
      primary key (name, target, direction),
      foreign key (name, target) references ${records} on delete cascade
    )`,
  ],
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
 * Format 2 is format 1 with the table of at least one feature. A ledger stays at 1 until a run
 * needs one, so that a release which knows format 1 alone can go on working beside this one.
 */
const formatVersion = 2;

/** The format that a ledger has once it holds the tables of these features. */
export function formatFor(features: readonly Feature[]): number {
  return features.length > 0 ? formatVersion : 1;
}

export async function hasTable(
  db: Queryable,
  { schema }: LedgerTables,
  name: 'format' | Feature,
): Promise<boolean> {
  // The cache behind to_regclass may not know of a table that another runner has just made.
  const found = await select(
    db,
    `select from pg_class join pg_namespace n on n.oid = relnamespace
     where nspname = $1 and relname = $2`,
    [schema, `ledger_${name}`],
  );
  return found.length > 0;
}

/** Whether the database has a ledger. Refuses one of a newer format. */
export async function hasLedger(db: Queryable, tables: LedgerTables): Promise<boolean> {
  return (await readFormat(db, tables)) !== 'no ledger';
}

/** A dump of the schema alone, or a tool that empties every table, leaves the format unrecorded. */
async function readFormat(
  db: Queryable,
  tables: LedgerTables,
): Promise<number | 'no ledger' | 'unrecorded'> {
  if (!(await hasTable(db, tables, 'format'))) return 'no ledger';
  return readVersion(db, tables);
}

/** The format of a ledger that exists. Refuses a newer one. */
export async function readVersion(
  db: Queryable,
  tables: LedgerTables,
): Promise<number | 'unrecorded'> {
  const query = `select max(version) as version from ${tables.format}`;
  const { version } = await usingLedger(tables, selectOne<{ version: number | null }>(db, query));
  if (version === null) return 'unrecorded';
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
export async function missingStatements(
  db: Queryable,
  tables: LedgerTables,
  features: readonly Feature[],
): Promise<string[]> {
  const statements: string[] = [];
  const format = await readFormat(db, tables);
  if (format === 'no ledger') statements.push(...baseStatements(tables));
  if (format === 'unrecorded') {
    const version = formatFor(await featuresPresent(db, tables));
    statements.push(`insert into ${tables.format} values (${version})`);
  }
  for (const feature of new Set(features)) {
    if (await hasTable(db, tables, feature)) continue;
    statements.push(...featureStatements[feature](tables));
  }
  return statements;
}

async function featuresPresent(db: Queryable, tables: LedgerTables): Promise<Feature[]> {
  const present: Feature[] = [];
  for (const feature of Object.keys(featureStatements) as Feature[]) {
    if (await hasTable(db, tables, feature)) present.push(feature);
  }
  return present;
}
