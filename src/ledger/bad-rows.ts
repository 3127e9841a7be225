import type { ErrorCode } from '../errors/error-codes.js';
import type { Direction } from '../migration/plan.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import type { Key } from '../tables/rows/key-range.js';
import { hasTable } from './format.js';
import type { LedgerTables } from './ledger-tables.js';
import type { RecordId } from './record.js';
import { storableJson } from './storable-text.js';
import { usingLedger } from './using-ledger.js';

/** A row that a step has set aside, and why. */
export interface BadRow {
  step: number;
  /** The table that the step scans. */
  table: string;
  /** The row's key, such as `id=7`. */
  row: string;
  column?: string | undefined;
  code: ErrorCode;
  message: string;
  sqlState?: string | undefined;
}

/** A bad row as a journal keeps it. Its `key` may be sensitive, so only `report` is ever shown. */
export interface KeptBadRow {
  id: string;
  key: Key;
  report: BadRow;
}

export interface BadRowChange {
  removed: readonly KeptBadRow[];
  added: readonly KeptBadRow[];
}

/** Those of an `up` outlast its run, so they are found by the record and not by the run's id. */
export interface BadRowOwner extends RecordId {
  direction: Direction;
}

/** Gives them in the order in which they were set aside. */
export async function readBadRows(
  db: Queryable,
  tables: LedgerTables,
  { name, target, direction }: BadRowOwner,
): Promise<KeptBadRow[]> {
  if (!(await hasTable(db, tables, 'bad_rows'))) return [];
  const query = select<KeptBadRow>(
    db,
    `select id, key, report from ${tables.badRows}
     where name = $1 and target = $2 and direction = $3 order by saved_at, place`,
    [name, target, direction],
  );
  return usingLedger(tables, query);
}

/** The records that have any bad row. */
export async function badRowOwners(db: Queryable, tables: LedgerTables): Promise<BadRowOwner[]> {
  if (!(await hasTable(db, tables, 'bad_rows'))) return [];
  const query = `select distinct name, target, direction from ${tables.badRows}`;
  return usingLedger(tables, select<BadRowOwner>(db, query));
}

export async function changeBadRows(
  db: Queryable,
  tables: LedgerTables,
  { name, target, direction }: BadRowOwner,
  { removed, added }: BadRowChange,
): Promise<void> {
  // The keys came from the server, so only the messages can need escapes.
  const reports = await storableJson(
    db,
    added.map(({ report }) => report),
  );
  const keys = JSON.stringify(added.map(({ id, key }) => ({ id, key })));
  const query = db.query(
    `with removed as (delete from ${tables.badRows} where id = any($4::uuid[]))
     insert into ${tables.badRows} (id, name, target, direction, key, report, place)
     select (kept->>'id')::uuid, $1, $2, $3, kept->'key', report, place
     from rows from (jsonb_array_elements($5), jsonb_array_elements($6))
       with ordinality as added(kept, report, place)`,
    [name, target, direction, removed.map(({ id }) => id), keys, reports],
  );
  await usingLedger(tables, query);
}

export async function forgetBadRows(
  db: Queryable,
  tables: LedgerTables,
  { name, target }: RecordId,
): Promise<void> {
  if (!(await hasTable(db, tables, 'bad_rows'))) return;
  const forget = `delete from ${tables.badRows} where name = $1 and target = $2`;
  await usingLedger(tables, db.query(forget, [name, target]));
}
