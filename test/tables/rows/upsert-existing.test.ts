import { col, defineMigration, row, sql, table, up } from 'datamig';
import { withMigration } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { logStatements, runOnce, statements } from '../../support/run.js';

const setup = (id: string, index = '(name)') => `
  create table tags (id ${id} primary key, name text not null, note json, gone boolean
    not null default false, parent text);
  create unique index on tags ${index};
  insert into tags (name, note) values ('a', '1'), ('b', '2');`;
const Tag = row({
  name: col.text(),
  note: col.json().nullable(),
  gone: col.boolean().generated(),
  parent: col.text().nullable(),
});
const tables = { tags: table('tags', Tag) };
const stored = 'select id, name, note, gone from tags order by id';
const given = [
  { name: 'b', note: 20 },
  { name: 'c', note: 30 },
  { name: 'a', note: 1 },
  { name: 'd', note: 40 },
];

describe('an upsert of rows that exist', () => {
  test.for(['serial', 'int generated always as identity'])(
    'uses up no values of an undeclared %s',
    async (id) => {
      const db = await database(setup(id));
      const returned = await runOnce(db, tables, async ({ tables: { tags } }) => {
        await tags.upsert([{ name: 'a' }, { name: 'z' }, { name: 'z' }], {
          on: 'name',
          replace: [],
        });
        return tags.upsert(given, { on: 'name', replace: ['note'], returning: ['name'] });
      });
      expect(returned.map(({ name }) => name)).toEqual(['b', 'c', 'a', 'd']);
      expect(await db.lines(stored)).toEqual([
        '1|a|1|f',
        '2|b|20|f',
        '3|z|∅|f',
        '4|c|30|f',
        '5|d|40|f',
      ]);
    },
  );

  test('is one statement to foreign keys and triggers', async () => {
    const db = await database(`${setup('serial')} ${logStatements('tags')}
      alter table tags add foreign key (parent) references tags (name)`);
    const rows = [
      { name: 'a', parent: 'new' },
      { name: 'new', parent: 'b' },
    ];
    await runOnce(db, tables, ({ tables }) =>
      tables.tags.upsert(rows, { on: 'name', replace: ['parent'] }),
    );
    expect((await db.lines(statements)).sort()).toEqual(['INSERT 1', 'UPDATE 1']);
  });

  test('with skipUnchanged, does not write an equal row', async () => {
    const db = await database(setup('serial'));
    const version = "select xmin from tags where name = 'a'";
    const before = await db.value(version);
    const options = { on: 'name', replace: ['note'], skipUnchanged: true } as const;
    const returned = await runOnce(db, tables, ({ tables }) =>
      tables.tags.upsert(given, { ...options, returning: ['name'] }),
    );
    expect(returned.map(({ name }) => name)).toEqual(['b', 'c', 'd']);
    expect(await db.value(version)).toBe(before);
  });

  test.for([
    ["insert into tags (name, note) values ('c', '0')", ['note'], 'a:1 b:20 c:30 d:40'],
    ["insert into tags (name, note) values ('c', '0')", [], 'a:1 b:2 c:0 d:40'],
    ["delete from tags where name = 'b'", ['note'], 'a:1 b:20 c:30 d:40'],
    ["update tags set name = 'x' where name = 'b'", ['note'], 'a:1 b:20 c:30 d:40 x:2'],
  ] as const)('waits for the application to %s, replacing %j', async ([write, replace, end]) => {
    const db = await database(setup('serial'));
    const application = await db.connect();
    await application.query(`begin; ${write}`);
    const upserting = runOnce(db, tables, ({ tables }) =>
      tables.tags.upsert(given, { on: 'name', replace }),
    );
    const waiters = 'select from pg_locks where pg_backend_pid() = any(pg_blocking_pids(pid))';
    await expect.poll(async () => (await application.query(waiters)).rowCount).toBeGreaterThan(0);
    await application.query('commit');
    await upserting;
    const all = "select string_agg(name || ':' || note, ' ' order by name) from tags";
    expect(await db.value(all)).toBe(end);
  });

  test('goes by the index where the column is blind to case', async () => {
    const db = await database(
      `
      create collation blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
      ${setup('serial', '(name collate "C")')}`.replace('name text', 'name text collate blind'),
    );
    await runOnce(db, tables, ({ tables }) =>
      tables.tags.upsert([{ name: 'A' }, { name: 'b' }], { on: 'name', replace: [] }),
    );
    expect(await db.lines('select id, name from tags order by id')).toEqual(['1|a', '2|b', '3|A']);
  });
});

describe('an upsert on a partial index', () => {
  const partial = `${setup('serial', '(name) where gone = false')}
    update tags set gone = true where name = 'b'`;

  test('meets only rows inside the index, and only with rows inside it', async () => {
    const db = await database(partial);
    const rows = [
      { name: 'a', note: 10 },
      { name: 'b', note: 20 },
      { name: 'a', note: 11, gone: true },
      { name: 'a', note: 12, gone: true },
    ];
    await runOnce(db, tables, ({ tables }) =>
      tables.tags.upsert(rows, {
        on: 'name',
        where: (eb) => eb('gone', '=', false),
        replace: ['note'],
      }),
    );
    expect(await db.lines(stored)).toEqual([
      '1|a|10|f',
      '2|b|2|t',
      '3|b|20|f',
      '4|a|11|t',
      '5|a|12|t',
    ]);
  });

  test('refuses a repeated key, also after a row that was skipped', async () => {
    const db = await database(partial);
    const rows = [
      { name: 'a', note: 1 },
      { name: 'a', note: 2 },
    ];
    const where = sql<boolean>`not tags.gone`;
    const error = await failure(
      runOnce(db, tables, ({ tables }) =>
        tables.tags.upsert(rows, { on: 'name', where, replace: ['note'], skipUnchanged: true }),
      ),
    );
    expect(error).toMatchObject({ code: 'DUPLICATE_KEY', place: { row: 'name=a' } });
  });

  test('points to `where` if that is left out', async () => {
    const db = await database(partial);
    const error = await failure(
      runOnce(db, tables, ({ tables }) => tables.tags.upsert(given, { on: 'name', replace: [] })),
    );
    expect(error.hint).toContain('give its condition as `where`');
  });
});

test('a dry run and a test on copies upsert as the real run does', async () => {
  const db = await database(setup('int generated always as identity', '(name) where not gone'));
  const where = sql<boolean>`not gone`;
  const migration = defineMigration({
    tables,
    up: ({ once }) => [
      once(({ tables }) =>
        tables.tags.upsert(given, { on: 'name', where, replace: ['note'], skipUnchanged: true }),
      ),
    ],
  });
  const { options } = project(db, { '1_upsert': migration });
  const tested = await withMigration(migration, ({ run }) => run().then(() => run()), {
    like: 'live',
    client: db.client,
  });
  expect(tested.tables.tags).toMatchObject({ inserted: 0, updated: 0 });
  for (const dryRun of [true, false]) {
    const { migrations } = await up({ ...options, dryRun });
    expect(migrations[0]?.tables.tags).toMatchObject({ inserted: 2, updated: 1 });
  }
});
