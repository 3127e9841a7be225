import { col, down, row, sql, status, table, up } from 'datamig';
import { expect, test } from 'vitest';
import { undoable } from './round-trip.js';

const Item = row({ id: col.integer().primaryKey(), name: col.text() });
const items = { items: table('items', Item) };
const setup = `create table shelves (id int primary key);
  create table items (id int primary key, name text not null, note text,
    shelf int references shelves, at timestamptz default '2001-01-01');
  create unique index on items (lower(name));
  create table tags (item int references items on delete cascade, tag text);
  insert into shelves values (1), (2);
  insert into items select n, 'n' || n, null, 1 + n / 5 from generate_series(1, 6) n;`;
const rows = 'select id, name, note from items order by id';
const reasons = ({ migrations }: Awaited<ReturnType<typeof down>>) =>
  migrations[0]?.conflicts?.rows.map(({ key, reason }) => `${key.id ?? 'tag'} ${reason}`).sort();

async function editedAfterTwoUpdates() {
  const made = await undoable(
    `${setup} create function stamp() returns trigger language plpgsql as
       $$ begin new.at = now(); return new; end $$;
     create trigger stamp before update on items for each row execute function stamp();`,
    items,
    ({ over }) => ['!', '?'].map((mark) => over('items').set({ name: sql`name || ${mark}` })),
    { transaction: 'per-batch' },
  );
  await up(made.options);
  // Row 1 gets the very value that the first step wrote.
  await made.db.exec(`update items set name = 'n1!' where id = 1;
    update items set note = 'mine' where id = 2; delete from items where id = 3;
    insert into items values (7, 'N4!')`);
  return made;
}

test('an updated row is restored only where it still holds what was written', async () => {
  const { db, options } = await editedAfterTwoUpdates();
  const rehearsed = await down({ ...options, dryRun: true, diff: 1 });
  const result = await down(options);

  expect(await db.lines(rows)).toEqual([
    '1|n1!|∅',
    '2|n2|mine',
    '4|n4!?|∅',
    '5|n5|∅',
    '6|n6|∅',
    '7|N4!|∅',
  ]);
  expect(await db.lines(`select id from items where at < '2002-01-01' order by 1`)).toEqual([
    '5',
    '6',
    '7',
  ]);
  expect(reasons(result)).toEqual(['1 edited', '3 gone', '4 taken']);
  expect(reasons(rehearsed)).toEqual(reasons(result));
  expect(rehearsed.migrations[0]?.tables.items?.rows).toMatchObject([
    { key: { id: '2' }, columns: { name: { before: 'n2!?', after: 'n2' } } },
  ]);
  expect(result.warnings).toContainEqual({
    code: 'UNDO_CONFLICT',
    message: expect.stringContaining('public.items id=1 (edited since)'),
  });
  expect((await status(options)).migrations[0]?.undo?.rows).toBeGreaterThan(0);
});

test('--overwrite restores edited values too, and no other column', async () => {
  const { db, options } = await editedAfterTwoUpdates();
  const result = await down({ ...options, overwrite: true });

  expect((await db.lines(rows)).slice(0, 2)).toEqual(['1|n1|∅', '2|n2|mine']);
  expect(reasons(result)).toEqual(['3 gone', '4 taken']);
});

test('an inserted row stays if it was edited or is referred to', async () => {
  const added = [11, 12, 13, 14].map((id) => ({ id, name: `n${id}` }));
  const { db, options } = await undoable(setup, items, ({ once }) => [
    once(({ tables }) => tables.items.insert(added)),
  ]);
  await up(options);
  await db.exec(`update items set note = 'mine' where id = 11; insert into tags values (12, 't');
    delete from items where id = 13`);

  expect(reasons(await down(options))).toEqual(['11 edited', '12 referred']);
  expect(await db.lines('select id from items where id > 10 order by 1')).toEqual(['11', '12']);
  expect(await db.lines('select * from tags')).toEqual(['12|t']);
});

test('a deleted row stays away if its key is taken or its parent gone', async () => {
  const { db, options } = await undoable(
    `${setup} insert into tags values (1, 'a'), (5, 'b')`,
    items,
    ({ over }) => [over('items').delete()],
  );
  await up(options);
  await db.exec(`insert into items values (2, 'theirs'); delete from shelves where id = 2`);
  const rehearsed = await down({ ...options, dryRun: true });
  const result = await down(options);

  expect(reasons(result)).toEqual(['2 taken', '5 orphaned', '6 orphaned', 'tag orphaned']);
  expect(reasons(rehearsed)).toEqual(reasons(result));
  expect(await db.lines(rows)).toEqual(['1|n1|∅', '2|theirs|∅', '3|n3|∅', '4|n4|∅']);
  expect(await db.lines('select * from tags')).toEqual(['1|a']);
});

test("a deleted row's children are not given to another row that has taken its key", async () => {
  const { db, options } = await undoable(
    `${setup} insert into tags values (2, 'cascaded'), (2, 'earlier')`,
    items,
    ({ over, once }) => [
      once(({ db }) => sql`delete from tags where tag = 'earlier'`.execute(db)),
      over('items').delete(),
    ],
    { transaction: 'per-batch' },
  );
  await up(options);
  await db.exec(`insert into items values (2, 'theirs')`);

  expect(reasons(await down(options))).toEqual(['2 taken', 'tag orphaned', 'tag orphaned']);
  expect(await db.lines('select * from tags')).toEqual([]);
});

test('an edit that commits while up waits for the row is what comes back', async () => {
  const { db, options } = await undoable(setup, items, ({ once }) => [
    once(({ db }) => db.updateTable('items').set({ name: sql`name || '!'` }).execute()),
  ]);
  const application = await db.connect();
  await application.query(`begin; update items set name = 'late' where id = 3`);
  const running = up(options);
  await db.backend(`wait_event_type = 'Lock'`);
  await application.query('commit');
  await running;
  await down(options);

  expect(await db.value('select name from items where id = 3')).toBe('late');
});
