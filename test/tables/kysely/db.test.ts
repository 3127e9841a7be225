import { col, row, sql, table } from 'datamig';
import { describe, expect, test } from 'vitest';
import { Counter, counters, tables as counterTables } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { runOnce, runSteps } from '../../support/run.js';

const setup = `create schema "odd.schema"; create type mood as enum ('ok', 'sad');
  create table "odd.schema"."a.b" (id bigint primary key, doc jsonb, moods mood[], at timestamptz,
    span int4range);
  insert into "odd.schema"."a.b" values (1, '[1]', '{ok}', '2026-01-01 00:00:00.000001+00',
    '[1,3)'), (2, '"x"', '{sad,null}', null, null);
  ${counters(3, 'real_counters')}`;
const span = col.custom('int4range', {
  parse: (text) => ({ text }),
  serialize: ({ text }) => text,
});
const Doc = row({
  id: col.bigint().primaryKey(),
  doc: col.jsonb(),
  moods: col.enum('mood', ['ok', 'sad']).array(),
  at: col.timestamptz().nullable(),
  span: span.nullable(),
});
const tables = {
  docs: table({ schema: 'odd.schema', name: 'a.b' }, Doc),
  counters: table('real_counters', Counter),
};

describe('db', () => {
  test('rewrites table keys in joins, subqueries, CTEs and writes', async () => {
    const db = await database(setup);
    await runOnce(db, tables, async ({ db, tables }) => {
      const ids = db.selectFrom('docs').select('docs.id');
      await db
        .updateTable('counters')
        .from('docs as d')
        .set({ n: 5 })
        .whereRef('counters.id', '=', 'd.id')
        .execute();
      await db
        .deleteFrom('counters')
        .where('counters.id', 'not in', ids as never)
        .execute();
      await db
        .insertInto('counters')
        .values({ id: 1, n: 9 })
        .onConflict((on) => on.column('id').doUpdateSet((eb) => ({ n: eb('counters.n', '+', 1) })))
        .execute();
      const shadowed = db
        .with('counters', (inner) => inner.selectFrom('counters').selectAll().where('n', '>', 5))
        .selectFrom('counters')
        .innerJoin('docs', 'docs.id', 'counters.id')
        .select(['counters.n', 'docs.doc']);
      expect(await shadowed.execute()).toEqual([{ n: 6, doc: [1] }]);
      expect(
        (
          await sql`select count(*), ${tables.docs.name}::regclass::text as name
            from ${tables.docs.ref}`.execute(db)
        ).rows,
      ).toEqual([{ count: 2n, name: '"odd.schema"."a.b"' }]);
    });
    expect(await db.lines('select id, n from real_counters order by id')).toEqual(['1|6', '2|5']);
  });

  test('decodes as the table handles do, and encodes what is compared or set', async () => {
    const db = await database(setup);
    await runOnce(db, tables, async ({ db, tables }) => {
      const all = await tables.docs.findAllBy('id', [1n, 2n]);
      expect(all[0]).toEqual({
        id: 1n,
        doc: [1],
        moods: ['ok'],
        at: '2026-01-01T00:00:00.000001Z',
        span: { text: '[1,3)' },
      });
      expect(await db.selectFrom('docs').selectAll().orderBy('id').execute()).toEqual(all);
      expect(
        (
          await sql`select max(at) as at, (array_agg(span))[1] as span
            from ${tables.docs.ref}`.execute(db)
        ).rows,
      ).toEqual([{ at: all[0]?.at, span: all[0]?.span }]);
      const streamed = [];
      for await (const doc of db.selectFrom('docs').selectAll().orderBy('id').stream())
        streamed.push(doc);
      expect(streamed).toEqual(all);

      const ids = db.selectFrom('docs').select('id');
      expect(await ids.where('doc', '=', 'x').execute()).toEqual([{ id: 2n }]);
      expect(
        await ids
          .where('doc', '@>', [1])
          .where('moods', '=', ['ok'])
          .where('span', '=', { text: '[1,3)' })
          .execute(),
      ).toEqual([{ id: 1n }]);
      expect(await ids.where('id', 'in', []).execute()).toEqual([]);
      expect(
        await db.updateTable('docs').set({ doc: [], moods: [] }).executeTakeFirst(),
      ).toMatchObject({
        numUpdatedRows: 2n,
      });
    });
    expect(await db.lines('select distinct doc, moods from "odd.schema"."a.b"')).toEqual(['[]|{}']);
  });

  test.for([
    ['db', 'real_counters'],
    ['db', 'public.real_counters'],
    ['tables', 'countres'],
  ])('an undeclared table in %s says how to declare it (%s)', async ([way, name = '']) => {
    const db = await database(setup);
    const error = await failure(
      runOnce(db, tables, async ({ db, tables }) =>
        way === 'db' ? db.deleteFrom(name as 'docs').execute() : tables[name as 'docs'],
      ),
    );
    expect(error).toMatchObject({
      code: 'UNDECLARED_TABLE',
      hint: expect.stringContaining(`table('${name}', row(`),
    });
    expect(await db.value('select count(*) from real_counters')).toBe('3');
  });

  test('a SQL error points at its place in the statement', async () => {
    const db = await database(setup);
    const error = await failure(
      runOnce(db, tables, ({ db }) => sql`select 1,\n    nope from real_counters`.execute(db)),
    );
    expect(error).toMatchObject({
      sqlState: '42703',
      message: 'step 1: column "nope" does not exist\n  nope from real_counters\n  ^',
    });
  });
});

test('an array in an expression is a SQL array, and never turns into a JSON object', async () => {
  const db = await database(`${setup} update "odd.schema"."a.b" set doc = '{"a": 1}' where id = 2`);
  await runSteps(db, tables, ({ over }) => [
    over('docs')
      .where('doc', '?&', ['a'])
      .set({ moods: sql`coalesce(null, ${[]}::mood[])` }),
  ]);
  expect(await db.lines('select moods from "odd.schema"."a.b" order by id')).toEqual([
    '{ok}',
    '{}',
  ]);

  const error = await failure(
    runSteps(db, tables, ({ over }) => [
      over('docs').set((eb) => ({ doc: eb.fn.coalesce(eb.val([]), 'doc') })),
    ]),
  );
  expect(error.hint).toContain('JSON.stringify');
});

test('a query that is returned but never run is an error, and a row that is changed but not returned a warning', async () => {
  const db = await database(counters(1));
  const unrun = runSteps(db, counterTables, ({ once }) => [
    once(({ db }) => db.deleteFrom('counters')),
  ]);
  expect((await failure(unrun)).hint).toBe('End it with .execute().');
  const { warnings } = await runSteps(db, counterTables, ({ over }) => [
    over('counters').map((read) => {
      read.n = 1;
      return undefined;
    }),
  ]);
  expect(warnings).toMatchObject([{ code: 'ROW_NOT_RETURNED' }]);
});
