import { col, defineMigration, inferRow, row, sql, table } from 'datamig';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { database, hasPagila, serverVersion, type TestDatabase } from '../support/database.js';
import { compareRuns } from '../support/differential.js';
import { project } from '../support/project.js';
import { type Pair, pairs } from './pairs.js';

/** `{name}` in a statement is that table's bound name. */
async function migrationOf(
  db: TestDatabase,
  { tables = ['t'], steps, transaction = 'single' as never }: Omit<Pair, 'schema' | 'end'>,
) {
  const declared: Record<string, ReturnType<typeof table>> = {};
  for (const name of tables) declared[name] = table(name, await inferRow(db.client, name));
  return defineMigration({
    tables: declared,
    transaction,
    up: ({ once }) =>
      steps.map((step) =>
        once(async (context) => {
          for (const statement of step.split(';')) {
            await sql
              .raw(statement.replace(/\{(.*)\}/, (_, key) => context.tables[key]?.name as string))
              .execute(context.db);
          }
        }),
      ),
  });
}

test.for(Object.entries(pairs))('%s', async ([, pair], { skip }) => {
  skip(serverVersion < (pair.since ?? 0) * 10_000, `needs PostgreSQL ${pair.since}`);
  const db = await database(pair.schema);
  const { options } = project(db, { '1_pair': await migrationOf(db, pair) });

  const { end, dry } = await compareRuns(db, options);

  expect(end).toBe(pair.end);
  expect(dry.warnings.filter(({ code }) => code !== 'NO_ROWS')).toMatchObject(
    pair.warns ? [{ message: expect.stringContaining(pair.warns) }] : [],
  );
});

test('later migrations see what earlier ones did, also in a table that one creates', async () => {
  const db = await database(
    'create table t (id int primary key, n int); insert into t select g, g from generate_series(1, 5) g',
  );
  const T = row({ id: col.integer().primaryKey(), n: col.integer() });
  const { options } = project(db, {
    '1_copy': defineMigration({
      tables: { t: table('t', T), old: table('old', T, { create: true }) },
      up: ({ over }) => [
        over('t').eachBatch((rows, { tables }) => tables.old.insert(rows)),
        over('t').where('n', '>', 2).set({ n: 0 }),
      ],
    }),
    '2_prune': defineMigration({
      tables: { t: table('t', T), old: table('public.old', T) },
      up: ({ over }) => [
        over('old')
          .where('id', 'in', (eb) => eb.selectFrom('t').select('id').where('n', '=', 0))
          .delete(),
        over('t').set({ n: 0 }),
      ],
    }),
  });

  const { end, dry } = await compareRuns(db, options);

  expect(end).toBe('old 5/0/0, t 0/3/0; old 0/0/3, t 0/5/0');
  expect(dry.migrations.map(({ tables }) => tables.t?.columns)).toEqual([{ n: 3 }, { n: 2 }]);
});

describe.skipIf(!hasPagila)('on Pagila', () => {
  test.for<[string, string, string]>([
    ['film', 'update film set title = lower(title) where rating = $$G$$', 'film 0/178/0'],
    ['film', 'update film set release_year = 1800', '23514'],
    ['film', 'update film set language_id = 99 where film_id = 1', '23503'],
    ['film', 'insert into film (title, language_id) values ($$New$$, 1)', 'film 1/0/0'],
    [
      'actor',
      'update actor set actor_id = 1000 where actor_id = 1',
      'actor 0/1/0, film_actor 0/19/0',
    ],
    [
      'customer',
      'delete from customer where customer_id in (select id from customer_list where id = 1)',
      '23503',
    ],
    [
      'payment',
      'update payment set payment_date = $$2030-01-01$$ where payment_id = 16050',
      '23514',
    ],
    ['payment', 'update payment set staff_id = 99999 where payment_date < $$2022-02-01$$', '23503'],
    [
      'rental',
      'insert into rental (rental_date, inventory_id, customer_id, staff_id) select rental_date, inventory_id, customer_id, 1 from rental limit 1',
      '23505',
    ],
  ])('%s: %s', async ([name, step, end]) => {
    const db = await database('', { pagila: true });
    const { options } = project(db, {
      '1_pair': await migrationOf(db, { tables: [name], steps: [step] }),
    });
    expect((await compareRuns(db, options)).end).toBe(end);
  });
});

test('random schemas and migrations', async () => {
  const db = await database();
  const action = fc.constantFrom(
    'no action',
    'restrict',
    'cascade',
    'cascade',
    'set null',
    'set default',
  );
  const timing = fc.constantFrom('', 'deferrable', 'deferrable initially deferred');
  const reference = (to: string) =>
    fc
      .tuple(action, action, timing)
      .map(
        ([onDelete, onUpdate, when]) =>
          `references ${to} on delete ${onDelete} on update ${onUpdate} ${when}`,
      );
  const constraint = fc.oneof(
    fc.constantFrom('', '', 'not null', 'check (n < 8)'),
    timing.map((when) => `unique ${when}`),
  );
  const schema = fc
    .tuple(reference('a'), reference('b'), reference('a'), constraint, constraint)
    .map(
      ([
        ba,
        cb,
        ca,
        first,
        second,
      ]) => `drop schema if exists public, datamig cascade; create schema public;
      create table a (id serial primary key, n int ${first});
      create table b (id serial primary key, n int ${second}, up int default 1 ${ba});
      create table c (id serial primary key, n int, up int default 1 ${cb}, top int default 1 ${ca});
      insert into a (n) select generate_series(1, 5);
      insert into b (n, up) select g, g / 2 + 1 from generate_series(1, 5) g;
      insert into c (n, up, top) select g, g, g / 2 + 1 from generate_series(1, 3) g;`,
    );
  const small = fc.integer({ min: 1, max: 7 });
  const statement = fc.tuple(fc.nat(5), small, small).map(
    ([kind, x, y]) =>
      (name: string) =>
        [
          `delete from ${name} where id = ${x}`,
          `delete from ${name} where id > ${x}`,
          `update ${name} set id = ${y + 5} where id = ${x}`,
          `update ${name} set n = nullif(n + ${y}, 9) where id = ${x}`,
          `insert into ${name} (n) values (${x})`,
          name === 'a' ? 'update a set n = n' : `update ${name} set up = ${y} where id = ${x}`,
        ][kind] as string,
  );
  const ends = new Set<string>();

  await fc.assert(
    fc.asyncProperty(
      schema,
      fc.shuffledSubarray(['a', 'b', 'c'], { minLength: 1 }),
      fc.array(statement, { minLength: 1, maxLength: 3 }),
      fc.boolean(),
      async (ddl, tables, statements, perBatch) => {
        await db.exec(ddl);
        const steps = statements.map((make, index) =>
          make(tables[index % tables.length] as string),
        );
        const migration = await migrationOf(db, {
          tables,
          steps,
          ...(perBatch && { transaction: 'per-batch' }),
        });
        ends.add((await compareRuns(db, project(db, { '1_random': migration }).options)).end);
      },
    ),
    {
      seed: Number(process.env.DATAMIG_TEST_SEED ?? 20261220),
      numRuns: Number(process.env.DATAMIG_TEST_RUNS ?? 40),
      unbiased: true,
    },
  );

  expect([...ends]).toEqual(
    expect.arrayContaining(['23503', '23505', expect.stringMatching(/, .*, /)]),
  );
}, 600_000);
