import type { Queryable } from '../postgres/sql/query.js';
import type { Key } from '../tables/rows/key-range.js';
import type { LedgerTables } from './ledger-tables.js';

/** The most keys in one row of the table. It is part of the ledger's format. */
const keysPerRow = 1000;

/** Says which list of picks is meant. Each step of a run can have one. */
interface PickList {
  runId: string;
  step: number;
}

export async function savePicks(
  db: Queryable,
  { picks }: LedgerTables,
  { runId, step }: PickList,
  from: number,
  keys: readonly Key[],
): Promise<void> {
  if (from === 0)
    await db.query(`delete from ${picks} where run = $1 and step = $2`, [runId, step]);
  const places: number[] = [];
  const texts: string[] = [];
  for (let start = 0; start < keys.length; start += keysPerRow) {
    places.push(from + start);
    texts.push(JSON.stringify(keys.slice(start, start + keysPerRow)));
  }
  if (places.length === 0) return;
  await db.query(
    `insert into ${picks} (run, step, place, keys)
     select $1, $2, unnest($3::bigint[]), unnest($4::text[])`,
    [runId, step, places, texts],
  );
}

export async function readPicks(
  db: Queryable,
  { picks }: LedgerTables,
  { runId, step }: PickList,
  from: number,
  to: number,
): Promise<Key[]> {
  const { rows } = await db.query(
    `select place, keys from ${picks} where run = $1 and step = $2 and place < $4
       and place >= (select max(place) from ${picks} where run = $1 and step = $2 and place <= $3)
     order by place`,
    [runId, step, from, to],
  );
  const start = Number(rows[0]?.[0]);
  return rows
    .flatMap(([, text]): Key[] => JSON.parse(text ?? '[]'))
    .slice(from - start, to - start);
}
