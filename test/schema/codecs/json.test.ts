import { col, JsonNumber, jsonNull, row, table } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { runOnce, runSteps } from '../../support/run.js';

const id = col.integer().primaryKey();

test('a map that adds one key keeps every digit of the others', async () => {
  const db = await database(`create table t (id int primary key, doc jsonb);
    insert into t select generate_series(1, 2),
      '{"n": 9007199254740993, "p": 0.1000000000000000055, "z": 1.50}'`);
  const tables = { t: table('t', row({ id, doc: col.jsonb<Record<string, unknown>>() })) };

  await runSteps(db, tables, ({ over }) => [
    over('t').map(({ id, doc }) => ({ doc: { ...(id === 1 ? doc : structuredClone(doc)), k: 1 } })),
  ]);

  expect(await db.lines('select distinct doc from t')).toEqual([
    '{"k": 1, "n": 9007199254740993, "p": 0.1000000000000000055, "z": 1.50}',
  ]);
});

test('a JSON number computes where that is exact, and throws where it is not', () => {
  expect(Number(new JsonNumber('1.50')) * 2).toBe(3);
  expect(`${new JsonNumber('9007199254740993')}`).toBe('9007199254740993');
  expect(() => Number(new JsonNumber('9007199254740993'))).toThrow('more digits');
  expect(() => JSON.stringify([new JsonNumber('9007199254740993')])).toThrow('more digits');
  expect(() => new JsonNumber('1, "x": 2')).toThrow('text of a number');
});

test.for(['tables', 'db'])(
  'arrays and strings arrive as JSON, and awkward text as array elements, through %s',
  async (way) => {
    const db = await database('create table t (id int primary key, doc jsonb, tags text[])');
    const tables = { t: table('t', row({ id, doc: col.jsonb(), tags: col.text().array() })) };
    const rows = [[1, 2], [], 'hi'].map((doc, index) => ({
      id: index,
      doc,
      tags: ['a,b', 'NULL', null, ''],
    }));

    await runOnce(db, tables, async ({ tables, db }) =>
      way === 'db' ? db.insertInto('t').values(rows).execute() : tables.t.insert(rows),
    );

    expect(await db.lines('select doc from t order by id')).toEqual(['[1, 2]', '[]', '"hi"']);
    expect(await db.lines('select distinct to_jsonb(tags) from t')).toEqual([
      '["a,b", "NULL", null, ""]',
    ]);
  },
);

test('SQL NULL, JSON null and the string "null" stay three values', async () => {
  const db = await database(`create table t (id int primary key, a jsonb, b jsonb default '0');
    insert into t values (1, null), (2, 'null'), (3, '"null"')`);
  const tables = {
    t: table('t', row({ id, a: col.jsonb().nullable(), b: col.jsonb().nullable() })),
  };
  const seen: unknown[] = [];

  await runSteps(db, tables, ({ over }) => [
    over('t').map(({ a }) => {
      seen.push(a);
      return { b: a };
    }),
  ]);

  expect(seen).toEqual([null, jsonNull, 'null']);
  expect(await db.lines('select b from t order by id')).toEqual(['∅', 'null', '"null"']);
});

test('a JSON number goes to a numeric column exactly, and cannot be spread into an object', async () => {
  const db =
    await database(`create table t (id int primary key, doc jsonb, d float8, n numeric, b bigint);
    insert into t values (1, '{"p": 1.50, "big": 9007199254740993}')`);
  const [d, n, b] = [col.double().nullable(), col.numeric().nullable(), col.bigint().nullable()];
  const tables = { t: table('t', row({ id, doc: col.jsonb<Record<string, never>>(), d, n, b })) };

  await runSteps(db, tables, ({ over }) => [
    over('t').map(({ doc }) => ({ d: doc.p, n: doc.p, b: doc.big })),
  ]);

  expect(await db.value('select d, n, b from t')).toBe('1.5|1.50|9007199254740993');
  const spread = runSteps(db, tables, ({ over }) => [
    over('t').map(({ doc }) => ({ doc: { p: { ...(doc.p as object), unit: 'kg' } } as never })),
  ]);
  expect((await failure(spread)).message).toContain('instanceof JsonNumber');
});
