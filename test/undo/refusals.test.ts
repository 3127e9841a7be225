import { col, defineMigration, down, row, sql, table, up } from 'datamig';
import { withMigration } from 'datamig/testing';
import { expect, test } from 'vitest';
import { failure } from '../support/project.js';
import { contents, undoable } from './round-trip.js';

const items = { items: table('items', row({ id: col.integer().primaryKey(), n: col.integer() })) };
const setup = `create table items (id int primary key, n int not null);
  insert into items values (1, 0), (2, 0); create table audit (id int);
  create function bump() returns void language sql as 'update items set n = n + 1';
  create function forge() returns void language sql as 'insert into audit values (0)';
  create function log() returns trigger language plpgsql as
    $$ begin insert into audit values (new.id); return null; end $$;
  create trigger log after update on items for each row execute function log();`;

test('a write that cannot be stored fails its batch, in the dry run too', async () => {
  let statement = '';
  const { db, options, before } = await undoable(setup, items, ({ over, once }) => [
    over('items').set({ n: 5 }),
    once(async ({ db }) => {
      await sql`update items set n = 6`.execute(db);
      await sql
        .raw(statement)
        .execute(db)
        .catch(() => undefined);
    }),
  ]);
  const statements = [
    'select bump()',
    'select forge()',
    'do $$ begin delete from items; end $$',
    'truncate items',
  ];
  for (statement of statements) {
    for (const dryRun of [true, false]) {
      expect((await failure(up({ ...options, dryRun }))).code, statement).toBe('NOT_UNDOABLE');
    }
  }
  expect(await contents(db)).toEqual(before);
});

const deferredTrigger = (body: string) => `${setup}
  create function late() returns trigger language plpgsql as $$ begin ${body}; return null; end $$;
  create constraint trigger late after update on items initially deferred
    for each row when (new.n = 5) execute function late();`;

test.for(['update public."items" set n = 7 where id = new.id', 'perform bump()'])(
  'a deferred trigger that writes to its own table is refused: %s',
  async (body) => {
    const { db, options, before } = await undoable(deferredTrigger(body), items, ({ over }) => [
      over('items').set({ n: 5 }),
    ]);

    expect((await failure(up({ ...options, dryRun: true }))).code).toBe('NOT_UNDOABLE');
    expect((await failure(up(options))).message).toContain('Deferred trigger late');
    expect(await contents(db)).toEqual(before);
  },
);

test('a deferred trigger that only reads its own table is allowed', async () => {
  const trigger = deferredTrigger('insert into audit select max(id) from items');
  const { options } = await undoable(trigger, items, ({ over }) => [over('items').set({ n: 5 })]);

  expect((await up(options)).ok).toBe(true);
});

test("triggers' writes to other tables are reported, and made again on the way back", async () => {
  const { db, options } = await undoable(setup, items, ({ over }) => [over('items').set({ n: 5 })]);
  const warning = { code: 'UNDO_TRIGGER_WRITES', message: expect.stringContaining('audit') };

  expect((await up({ ...options, dryRun: true })).warnings).toContainEqual(warning);
  expect((await up(options)).warnings).toContainEqual(warning);
  await down(options);
  expect(await db.value('select count(*) from audit')).toBe('4');
});

test('a statement trigger may write where no row has changed', async () => {
  const { db, options } = await undoable(
    `${setup} create trigger each after delete on items execute function log()`,
    items,
    ({ over }) => [over('items').where('n', '=', 9).delete()],
  );

  expect((await up(options)).warnings).toMatchObject([{ code: 'UNDO_TRIGGER_WRITES' }]);
  expect(await db.value('select count(*) from audit')).toBe('1');
});

test('down checks the stored columns for drift before it writes', async () => {
  const { db, options } = await undoable(
    `${setup} alter table items add extra text`,
    items,
    ({ over }) => [over('items').delete()],
  );
  await up(options);
  await db.exec('alter table items drop extra, add must int not null');

  expect(await failure(down(options))).toMatchObject({
    code: 'DRIFT',
    message: expect.stringMatching(/no column extra[\s\S]*must is new/),
  });
});

test("a test's run('down') undoes its run(), and a test refuses as up does", async () => {
  const doubling = defineMigration({
    tables: items,
    undo: true,
    up: ({ over }) => [over('items').map(({ n }) => ({ n: n * 2 }))],
  });
  await withMigration(doubling, async ({ tables, run }) => {
    await tables.items.create({ id: 1, n: 4 });
    await run();
    expect(await tables.items.all()).toEqual([{ id: 1, n: 8 }]);
    await run('down');
    expect(await tables.items.all()).toEqual([{ id: 1, n: 4 }]);
  });

  const hidden = defineMigration({
    ...doubling,
    up: ({ once }) => [once(({ db }) => sql`do $$ begin delete from items; end $$`.execute(db))],
  });
  await withMigration(hidden, async ({ tables, run }) => {
    await tables.items.create({ id: 1, n: 4 });
    expect((await failure(run())).code).toBe('NOT_UNDOABLE');
  });
});
