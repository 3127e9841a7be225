import { col, row, sql, table } from 'datamig';
import { expect, test } from 'vitest';
import { hasIcu } from '../support/database.js';
import { expectRoundTrip, undoable } from './round-trip.js';

const Item = row({ id: col.integer().primaryKey(), name: col.text().nullable() });
const items = { items: table('items', Item) };
const plain = `create table items (id int primary key, name text, extra text default 'x');
  insert into items select n, nullif('n' || n, 'n3'), 'e' || n from generate_series(1, 9) n;`;
const perBatch = { transaction: 'per-batch', batchSize: 4 } as const;

test('map, set and delete over the same rows', async () => {
  const made = await undoable(
    plain,
    items,
    ({ over }) => [
      over('items').map(({ id, name }) => ({ name: id === 2 ? null : `${name}!` })),
      over('items').set({ name: sql`upper(name)` }),
      over('items').where('id', '>', 5).delete(),
    ],
    perBatch,
  );
  const { applied, reverted } = await expectRoundTrip(made);

  const table = 'public.items';
  expect(applied.migrations[0]?.tables).toEqual({
    items: { table, inserted: 0, updated: 18, deleted: 4 },
  });
  expect(reverted.migrations[0]?.tables.items).toMatchObject({ inserted: 4, deleted: 0 });
});

test('the handles, with their results unchanged', async () => {
  const results: unknown[] = [];
  const made = await undoable(plain, items, ({ once }) => [
    once(async ({ tables }) => {
      results.push(await tables.items.insert([{ id: 20, name: 'new' }], { returning: ['name'] }));
      results.push(await tables.items.update([{ id: 20, name: 'newer' }]));
      results.push(await tables.items.delete([1, 2]));
      const rows = [1, 3, 4, 21].map((id) => ({ id, name: 'up' }));
      results.push(await tables.items.upsert(rows, { on: 'id', replace: ['name'] }));
    }),
  ]);
  await expectRoundTrip(made);

  expect(results.slice(-4)).toEqual([[{ name: 'new' }], 1, 2, 4]);
});

test("db's builders, writes in a WITH, a changed key, and a savepoint", async () => {
  const made = await undoable(
    `${plain} create table archive (id int, name text);`,
    {
      ...items,
      archive: table('archive', row({ id: col.integer(), name: col.text().nullable() })),
    },
    ({ once }) => [
      once(async ({ db }) => {
        await db
          .updateTable('items')
          .set({ id: sql`id + 100`, name: 'é' })
          .where('id', '<', 3)
          .execute();
        await db
          .with('moved', (cte) => cte.deleteFrom('items').where('id', 'in', [4, 5]).returningAll())
          .insertInto('archive')
          .expression((eb) => eb.selectFrom('moved').select(['id', 'name']))
          .execute();
        await sql`savepoint s`.execute(db);
        await db.deleteFrom('items').execute();
        await sql`rollback to s`.execute(db);
        await Promise.all(
          [6, 7].map((id) => db.deleteFrom('items').where('id', '=', id).execute()),
        );
        await sql`/* ü */ update items old set extra = default, name = null
          where id = 8; -- x`.execute(db);
      }),
    ],
  );
  await expectRoundTrip(made);
});

const exotic: [type: string, a: string, b: string][] = [
  ['numeric', '1.0', '1.00'],
  ['float8', '-0', '0'],
  ['float4', '0.1', 'NaN'],
  ['bpchar', 'a  ', 'a'],
  ['char(3)', 'a', ''],
  ['json', '{"b": 1,  "a": 2, "a": 3}', 'null'],
  ['jsonb', '{"a": 1.10}', '{"a": 1.1}'],
  ['text', 'NULL', ' "{\\,'],
  ['text collate blind', 'a', 'A'],
  ['text[]', '[0:1]={"NULL",NULL}', '{}'],
  ['int[]', '{{1,2},{3,4}}', '{1}'],
  ['bytea', '\\x00ff', ''],
  ['interval', '1 day', '24 hours'],
  ['timestamptz', '2020-01-01 00:00:00.000001+02', 'infinity'],
  ['timetz', '01:00+02', '00:00+01'],
  ['date', '0044-03-15 BC', '2020-01-01'],
  ['box', '(1,1),(0,0)', '(2,2),(1,1)'],
  ['box[]', '{(1,1),(0,0);(2,2),(0,0)}', '{}'],
  ['point', '(0.1,2)', '(1,1)'],
  ['inet', '10.0.0.1', '10.0.0.1/8'],
  ['bit(3)', '101', '000'],
  ['money', '1234.56', '0'],
  ['tsvector', 'a:1 b', ''],
  ['numrange', '[1.0,2)', 'empty'],
  ['pair', '(,)', '(1,"")'],
  ['mood', 'sad', 'glad'],
  ['small', '1', '2'],
];

test('values of every kind of type come back as the same text', async () => {
  const literal = (text: string) => `'${text}'`;
  const blind = `(provider = icu, locale = 'und-u-ks-level2', deterministic = false)`;
  const setup = `create type pair as (n int, t text); create type mood as enum ('sad', 'glad');
    create domain small as int check (value < 9);
    create collation blind ${hasIcu ? blind : 'from "C"'};
    create table items (id int generated always as identity primary key, name text,
      twice int generated always as (id * 2) stored,
      ${exotic.map(([type], index) => `c${index} ${type}`)});
    insert into items (${exotic.map((_, index) => `c${index}`)}) values
      (${exotic.map(([, a]) => literal(a))}), (${exotic.map(() => 'null')}),
      (${exotic.map(([, a]) => literal(a))}), (${exotic.map(([, , b]) => literal(b))});`;
  const assignments = exotic.map(([, , b], index) => `c${index} = ${literal(b)}`);
  const made = await undoable(setup, items, ({ once }) => [
    once(async ({ db }) => {
      await sql.raw(`update items set ${assignments} where id < 3`).execute(db);
      await sql`delete from items where id > 1`.execute(db);
      await sql`insert into items (c24, c16) values ('(,)', '(1,1),(0,0)')`.execute(db);
    }),
  ]);
  await expectRoundTrip(made);
});

const stamping = `create table items (id int primary key, name text, slug text, n int default 0,
    at timestamptz default '2001-01-01');
  insert into items (id, name) select n, 'n' || n from generate_series(1, 9) n;
  create table audit (entry text);
  create function stamp() returns trigger language plpgsql as $$ begin
    new.slug = upper(new.name); new.n = new.n + 1; new.at = clock_timestamp(); return new; end $$;
  create trigger stamp before insert or update on items for each row execute function stamp();`;

const stampedSteps: Parameters<typeof undoable<typeof items>>[2] = ({ over, once }) => [
  once(({ tables }) => tables.items.insert([{ id: 10, name: 'ten' }])),
  over('items').set({ name: sql`name || '!'` }),
  over('items').where('id', '<', 3).delete(),
];

test('what BEFORE triggers changed, although they fire on the way back', async () => {
  const { reverted } = await expectRoundTrip(
    await undoable(stamping, items, stampedSteps, perBatch),
  );

  expect(reverted.migrations[0]?.tables.items).toMatchObject({ updated: 10 });
});

test('the same for a role that only owns the table', async () => {
  const made = await undoable(stamping, items, stampedSteps);
  const { url } = await made.db.role(
    `alter table items owner to ROLE; grant create on database ${made.db.name} to ROLE`,
  );
  await expectRoundTrip({ ...made, options: { ...made.options, databaseUrl: url } });

  expect(await made.db.value(`select tgenabled from pg_trigger where tgname = 'stamp'`)).toBe('O');
});

test('rows that move between partitions, and upserts into them', async () => {
  const made = await undoable(
    `create table items (id int primary key, name text) partition by range (id);
     create table low partition of items for values from (0) to (10);
     create table high (name text, id int not null);
     alter table items attach partition high default;
     insert into items select n, 'n' from generate_series(1, 12) n;`,
    items,
    ({ once }) => [
      once(async ({ db, tables }) => {
        await db.updateTable('items').set({ id: sql`id + 100` }).where('id', '>', 7).execute();
        const rows = [1, 50, 108].map((id) => ({ id, name: 'up' }));
        await tables.items.upsert(rows, { on: 'id', replace: ['name'] });
        await tables.items.delete([2, 109]);
      }),
    ],
  );
  await expectRoundTrip(made);
});

test('upserts by a partial index, into a table whose key comes from a sequence', async () => {
  const Keyed = Item.extend({ id: col.integer().primaryKey().generated(), n: col.integer() });
  const made = await undoable(
    `create table items (id int generated always as identity primary key, name text, n int);
     create unique index on items (name) where n >= 0;
     insert into items (name, n) values ('a', 0), ('b', 1), ('b', -1), ('c', -1);`,
    { items: table('items', Keyed) },
    ({ once }) => [
      once(async ({ tables }) => {
        const options = { on: 'name', where: sql<boolean>`n >= 0`, replace: ['n'] } as const;
        const rows = (n: number, ...names: string[]) => names.map((name) => ({ name, n }));
        await tables.items.upsert(rows(1, 'a', 'b', 'c'), { ...options, skipUnchanged: true });
        const written = await tables.items.upsert(rows(2, 'd', 'b'), {
          ...options,
          returning: ['name'],
        });
        expect(written).toEqual([{ name: 'd' }, { name: 'b' }]);
      }),
    ],
  );
  await expectRoundTrip(made);
});

test('a table with no key, and rows that are alike', async () => {
  const made = await undoable(
    `create table logs (n int not null, body json);
     insert into logs values (1, '{}'), (1, '{}'), (2, '{}'), (2, null), (3, null), (3, null);`,
    { logs: table('logs', row({ n: col.integer() })) },
    ({ once }) => [
      once(async ({ db, tables }) => {
        await db.updateTable('logs').set({ n: 2 }).where('n', '=', 1).execute();
        await tables.logs.insert([{ n: 2 }, { n: 3 }]);
        await db.deleteFrom('logs').where('n', '=', 3).execute();
      }),
    ],
  );
  await expectRoundTrip(made);
});

test('rows that made room for each other in a unique index', async () => {
  const made = await undoable(
    `create table items (id int primary key, name text, place int unique);
     insert into items select n, 'n', n from generate_series(1, 300) n;`,
    items,
    ({ once }) => [once(({ db }) => sql`update items set place = place - 1`.execute(db))],
  );
  await expectRoundTrip(made);
});

test('a statement too large for one entry', async () => {
  const made = await undoable(
    `create table items (id int primary key, name text, next int references items);
     insert into items select n, repeat('x', 100000), n % 60 + 1 from generate_series(1, 60) n;`,
    items,
    ({ once }) => [once(({ db }) => db.deleteFrom('items').execute())],
  );
  await expectRoundTrip(made);
});
