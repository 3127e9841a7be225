import { col, row, sql, table } from 'datamig';
import { expect, test } from 'vitest';
import { counters, tables as counterTables } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { runOnce } from '../../support/run.js';

test('findAllBy and stream lock what they read, unless told not to', async () => {
  const db = await database(counters(3));
  const other = await db.connect();
  const free = async () =>
    (await other.query('select id from counters for update skip locked')).rows.map(({ id }) => id);

  await runOnce(db, counterTables, async ({ tables }) => {
    expect(await tables.counters.findAllBy('id', [3, 1, 1, null], { lock: false })).toEqual([
      { id: 1, n: 0 },
      { id: 3, n: 0 },
    ]);
    for await (const _ of tables.counters.stream({ lock: false }))
      expect(await free()).toEqual([1, 2, 3]);
    await tables.counters.findAllBy('id', [2]);
    expect(await free()).toEqual([1, 3]);
    for await (const _ of tables.counters.stream()) expect(await free()).toEqual([]);
  });
});

test('stream reads a table with no key, once, whatever is written meanwhile', async () => {
  const db = await database(
    'create table log (n int); insert into log select generate_series(1, 2500)',
  );
  const log = table('log', row({ n: col.integer() }));

  const sum = await runOnce(db, { log }, async ({ tables, db }) => {
    let total = 0;
    for await (const { n } of tables.log.stream()) {
      total += n;
      if (n % 100 === 0) await tables.log.insert([{ n }]);
    }
    for await (const _ of tables.log.stream()) break;
    expect((await sql`select name from pg_cursors where name <> ''`.execute(db)).rows).toEqual([]);
    return total;
  });

  expect(sum).toBe(3_126_250);
});

test('stream also gives the rows that the migration writes before it reaches them', async () => {
  const db = await database(counters(100));
  const seen = await runOnce(db, counterTables, async ({ tables }) => {
    const ids = [];
    for await (const { id } of tables.counters.stream()) {
      if (ids.push(id) <= 10) await tables.counters.update([{ id: id + 90, n: 1 }]);
    }
    return ids;
  });
  expect(seen).toHaveLength(100);
});

test('rows are locked through a view, and a role that can delete but not lock is refused', async () => {
  const db = await database(`${counters(2)} create view shown as select * from counters`);
  const shown = table('shown', counterTables.counters.schema);
  const other = await db.connect();
  await runOnce(db, { shown }, async ({ tables }) => {
    await tables.shown.findAllBy('id', [1]);
    expect((await other.query('select id from counters for update skip locked')).rows).toEqual([
      { id: 2 },
    ]);
  });

  const client = await db.connect((await db.role('grant select, delete on counters to ROLE')).url);
  const read = runOnce({ ...db, client }, counterTables, ({ tables }) =>
    tables.counters.findAllBy('id', [1]),
  );
  expect((await failure(read)).sqlState).toBe('42501');
});
