import { down, sql, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { pgbouncer, pooled } from '../../support/pgbouncer.js';
import { failure, project } from '../../support/project.js';
import { doubled, exceptions, idsUpTo, items, mapOfItems, repeatsIn } from './items.js';

const updatedCount = `select counts #>> '{items,updated}' from datamig.ledger_records`;

function noting() {
  const calls: number[] = [];
  const migration = mapOfItems((item) => {
    calls.push(item.id);
    return doubled(item);
  });
  return { calls, migration };
}

/** Runs a map, while the application sends `statement` as the callback is called for row 25. */
async function meet(db, statement: string, callback: (item) => unknown = doubled, options = {}) {
  const calls: number[] = [];
  const migration = mapOfItems((item) => {
    // It would time out here if the row were locked.
    if (item.id === 25 && !calls.includes(25)) db.execSync(`set lock_timeout = '5s'; ${statement}`);
    calls.push(item.id);
    return callback(item);
  });
  const all = { ...project(db, { '1_map': migration }).options, ...options };
  await up(all);
  return { calls, options: all };
}

describe.for(['directly', 'through PgBouncer'])('%s', (way) => {
  test('only the rows that the application has changed are done again', async ({ skip }) => {
    skip(way !== 'directly' && !pgbouncer, 'needs pgbouncer');
    const db = await database(`${items(50)}
      delete from items where id = 27; update items set wanted = false where id = 28;`);
    const { url } = way === 'directly' ? db : await pooled(db, 1);

    const { calls } = await meet(
      db,
      `update items set n = 1000 where id = 22;
       update items set other = 7 where id = 23;
       update items set wanted = false where id = 24;
       delete from items where id = 26;
       insert into items values (27, 2000);
       update items set wanted = true where id = 28;`,
      doubled,
      { databaseUrl: url },
    );

    expect(await db.lines(exceptions)).toEqual(['22|2000', '24|24', '27|4000']);
    expect(await db.lines('select id from items where other = 7')).toEqual(['23']);
    expect(repeatsIn(calls)).toEqual([22]);
    expect(await db.value(updatedCount)).toBe('48');
  });
});

test('undo puts back what was there at the write, and not what was read ahead', async () => {
  const db = await database(items(50));
  const edit = 'update items set n = 1000 where id = 22';
  const { options } = await meet(db, edit, doubled, { undo: true });
  const migrated = await db.lines(exceptions);

  await down({ cwd: options.cwd, databaseUrl: db.url });

  expect(migrated).toEqual(['22|2000']);
  expect(await db.lines('select id, n from items where n <> id')).toEqual(['22|1000']);
});

test('a row that needed no change is looked at again once the application has changed it', async () => {
  const db = await database(items(50));

  await meet(db, 'update items set n = -5 where id = 22', ({ n }) => ({ n: Math.abs(n) }));

  expect(await db.lines('select id, n from items where n <> id')).toEqual(['22|5']);
});

test('with no application, each row is called for once, in key order, and none is locked', async () => {
  const db = await database(items(55));
  const calls: number[] = [];
  const migration = mapOfItems((item) => {
    calls.push(item.id);
    return item.id % 2 ? undefined : doubled(item);
  });

  await up(project(db, { '1_map': migration }).options);

  expect(calls).toEqual(idsUpTo(55));
  expect(await db.value('select count(*) from items where n = 2 * id')).toBe('27');
  // A lock leaves its transaction in xmax. Only the first batch takes any.
  expect(await db.value(`select max(id) from items where xmax <> '0'`)).toBe('10');
});

test('a callback that returns promises keeps its rows locked', async () => {
  const db = await database(items(30));

  await up(project(db, { '1_map': mapOfItems(async () => undefined) }).options);

  expect(await db.value(`select count(*) from items where xmax <> '0'`)).toBe('30');
});

test('a callback that takes the context may keep what it has begun to load', async () => {
  const db = await database(items(50));
  let first: Promise<{ n: number }[]> | undefined;
  const migration = mapOfItems((item, context) => {
    if (item.id !== 35) return doubled(item);
    first ??= context.tables.items.findAllBy('id', [1]);
    return first.then(([{ n }]) => ({ n }));
  });

  await up(project(db, { '1_map': migration }).options);

  expect(await db.lines(exceptions)).toEqual(['35|2']);
});

// A rest parameter hides from the runner that these two take the context.
test('a callback may begin to use the database at any row', async () => {
  const db = await database(items(50));
  const migration = mapOfItems((...[item, { tables }]) => {
    if (item.id !== 35) return doubled(item);
    return tables.items.findAllBy('id', [1]).then(([first]) => ({ n: first.n }));
  });

  await up(project(db, { '1_map': migration }).options);

  expect(await db.lines(exceptions)).toEqual(['35|2']);
});

test('an effect that first comes late is called once, after its commit', async () => {
  const db = await database(items(50));
  const seen: string[] = [];
  const migration = mapOfItems((...[item, { afterCommit }]) => {
    if (item.id % 35 === 0) {
      afterCommit(async () => seen.push(await db.value('select n from items where id = 35')));
    }
    return doubled(item);
  });

  await up(project(db, { '1_map': migration }).options);

  expect(seen).toEqual(['70']);
});

test('a callback that throws is not called again, and the batches before it are kept', async () => {
  const db = await database(items(50));
  const calls: number[] = [];
  const migration = mapOfItems((item) => {
    calls.push(item.id);
    if (item.id === 35) throw new Error('no good');
    return doubled(item);
  });

  const error = await failure(up(project(db, { '1_map': migration }).options));

  expect(error).toMatchObject({ code: 'CALLBACK_FAILED', place: { row: 'id=35' } });
  expect(calls).toEqual(idsUpTo(35));
  expect(await db.value('select max(id) from items where n = 2 * id')).toBe('30');
});

test('a value that the server refuses is named by its row', async () => {
  const db = await database(`${items(50)} alter table items add check (n <> 70)`);

  const error = await failure(up(project(db, { '1_map': mapOfItems(doubled) }).options));

  expect(error).toMatchObject({ code: 'SQL_ERROR', place: { row: 'id=35' } });
  expect(await db.value('select max(id) from items where n = 2 * id')).toBe('30');
});

test('a filter that fails in the next batch does not take this one with it', async () => {
  const db = await database(items(50));
  const migration = mapOfItems(doubled, undefined, {
    up: ({ over }) => [over('items').where(sql`1000 / (id - 35) <> 0`).map(doubled)],
  });

  const error = await failure(up(project(db, { '1_map': migration }).options));

  expect(error.sqlState).toBe('22012');
  expect(await db.value('select max(id) from items where n = 2 * id')).toBe('30');
});

test('rows that swap unique values pass, although the application has touched one of them', async () => {
  const db = await database(`${items(50)} alter table items add unique (n) deferrable`);
  const swapped = ({ id }) => ({ n: id % 2 ? id + 1 : id - 1 });

  await meet(db, 'update items set other = 1 where id = 22', swapped);

  expect(await db.value('select count(*) from items where abs(n - id) = 1')).toBe('50');
});

const trigger = (body: string) => `
  create table fired (id int);
  create function on_update() returns trigger language plpgsql as $$ begin ${body} end $$;
  create trigger on_update before update on items for each row execute function on_update();`;

test('a trigger that skips a row has its effect once', async () => {
  const skips = `insert into fired values (old.id);
    if old.id = 35 then return null; end if; return new;`;
  const db = await database(items(50) + trigger(skips));

  await up(project(db, { '1_map': mapOfItems(doubled) }).options);

  expect(await db.lines(exceptions)).toEqual(['35|35']);
  expect(await db.value('select count(*), count(distinct id) from fired')).toBe('50|50');
});

test('a trigger that moves a key is found out', async () => {
  const db = await database(
    items(50) + trigger('if old.id = 35 then new.id = -1; end if; return new;'),
  );

  const error = await failure(up(project(db, { '1_map': mapOfItems(doubled) }).options));

  expect(error.code).toBe('KEY_CHANGED');
  expect(await db.value('select min(id) from items')).toBe('1');
});

test('a role that may read only some columns, and so no versions, is served under locks', async () => {
  const db = await database(items(50));
  const role = await db.role(`grant select (id, n, wanted, other), update (n) on items to ROLE;
    grant create on database ${db.name} to ROLE`);

  const { calls, migration } = noting();

  await up(project(role, { '1_map': migration }).options);

  expect(calls).toEqual(idsUpTo(50));
  expect(await db.lines(exceptions)).toEqual([]);
});

test('workers do not call for the same rows', async () => {
  const db = await database(`${items(1500)} analyze items`);
  const { calls, migration } = noting();

  await up({ ...project(db, { '1_map': migration }).options, workers: 4 });

  expect(calls.toSorted((a, b) => a - b)).toEqual(idsUpTo(1500));
});

test('two runners of two workers each write every row once', async () => {
  const db = await database(items(600));
  const { options } = project(db, { '1_map': mapOfItems(doubled) });

  await Promise.all([up({ ...options, workers: 2 }), up({ ...options, workers: 2 })]);

  expect(await db.lines(exceptions)).toEqual([]);
  expect(await db.value(updatedCount)).toBe('600');
});
