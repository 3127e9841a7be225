import { col, row, table } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { runOnce } from '../../support/run.js';

const setup = `create table t (name text primary key, note text, rank int default 0)
  partition by hash (name);
  create table t0 partition of t for values with (modulus 2, remainder 0);
  create table t1 partition of t for values with (modulus 2, remainder 1);
  create function screen() returns trigger language plpgsql as $$
    begin if new.name = 'spam' then return null; end if; return new; end $$;
  create trigger screen before insert on t for each row execute function screen();`;
const Row = row({
  name: col.text().primaryKey(),
  note: col.text().nullable(),
  rank: col.integer().generated(),
});
const tables = { t: table('t', Row) };
const withSpam = ['a', 'spam', 'c'].map((name) => ({ name, note: 'new' }));

test('insert fails where a trigger drops a row that was to be returned, even if the callback catches it', async () => {
  const db = await database(setup);

  const error = await failure(
    runOnce(db, tables, ({ tables }) =>
      tables.t.insert(withSpam, { returning: true }).catch(() => []),
    ),
  );

  expect(error).toMatchObject({ code: 'ROW_SKIPPED', place: { row: 'name=spam' } });
  expect(await db.value('select count(*) from t')).toBe('0');
});

test('an upsert that replaces columns fails in the same way', async () => {
  const db = await database(setup);

  const error = await failure(
    runOnce(db, tables, ({ tables }) =>
      tables.t.upsert(withSpam, { on: 'name', replace: ['note'], returning: true }),
    ),
  );

  expect(error).toMatchObject({ code: 'ROW_SKIPPED', place: { row: 'name=spam' } });
});

test('without returning, insert counts the rows that went in', async () => {
  const db = await database(setup);

  expect(await runOnce(db, tables, ({ tables }) => tables.t.insert(withSpam))).toBe(2);
});

test('an upsert that skips rows and takes several statements returns the rest in the order given', async () => {
  const db = await database(
    `${setup} insert into t select n from generate_series(0, 2999, 7) as n`,
  );
  const rows = Array.from({ length: 3000 }, (_, n) => ({
    name: String(n),
    ...(n % 2 === 1 && { note: 'odd' }),
    ...(n % 3 === 1 && { rank: n }),
  }));

  const returned = await runOnce(db, tables, ({ tables }) =>
    tables.t.upsert(rows, { on: 'name', replace: ['note'], returning: ['name'] }),
  );

  const written = rows.filter(({ note }, n) => note !== undefined || n % 7 !== 0);
  expect(returned).toEqual(written.map(({ name }) => ({ name })));
});

test('rows come back in order from a view whose trigger changes their keys', async () => {
  const db = await database(`${setup} create view v as select * from t;
    create function store() returns trigger language plpgsql as $$
      begin new.name = upper(new.name); insert into t values (new.*); return new; end $$;
    create trigger store instead of insert on v for each row execute function store();`);
  const rows = [{ name: 'c' }, { name: 'a', rank: 1 }, { name: 'b' }];

  const returned = await runOnce(db, { v: table('v', Row) }, ({ tables }) =>
    tables.v.insert(rows, { returning: ['name'] }),
  );

  expect(returned).toEqual([{ name: 'C' }, { name: 'A' }, { name: 'B' }]);
});
