import { col, inferRow, row, sql, table, timestamps } from 'datamig';
import { arbitrary, withTempTables } from 'datamig/testing';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { database } from '../support/database.js';
import { failure } from '../support/project.js';
import { runSteps } from '../support/run.js';

const User = row({
  id: col.bigint().primaryKey().generated(),
  name: col.text().min(2).max(5),
  age: col.integer().min(0).max(150),
  role: col.text().oneOf(['admin', 'guest']).default('guest'),
  score: col.numeric(5, 2).clamp('0.00', '9.99').nullable(),
  born: col.date().min('1900-01-01').nullable(),
  tags: col.text().max(3).array().nullable(),
  prefs: col
    .jsonb(z.object({ size: z.number().int().min(1), mail: z.email().optional() }))
    .nullable(),
});

describe('validate', () => {
  test('returns all errors by column', () => {
    const given = {
      name: 'x',
      role: 'root',
      born: '1899-12-31',
      tags: ['long'],
      prefs: { size: 'big' },
      id: 'one',
      extra: 1,
    };
    expect(User.validate(given)).toEqual({
      ok: false,
      errors: {
        id: ['must be a bigint such as 42n, not a string'],
        name: ['must be at least 2 characters long'],
        age: ['is required'],
        role: ['must be one of admin, guest'],
        born: ['must be at least 1900-01-01'],
        tags: ['must be at most 3 characters long'],
        prefs: [expect.stringContaining('does not match its JSON schema at size')],
        extra: ['is not a declared column'],
      },
    });
  });

  test('gives the row as it would be written', () => {
    expect(User.validate({ name: '👍👍👍👍👍', age: 0, score: '12' })).toEqual({
      ok: true,
      errors: {},
      value: { name: '👍👍👍👍👍', age: 0, score: '9.99' },
    });
  });

  test('compares numbers and times exactly', () => {
    const Limits = row({
      n: col.numeric().max('9007199254740992'),
      at: col.timestamptz().max('2026-01-01T00:00:00Z'),
      f: col.double().min(0),
    });
    expect(
      Limits.validate({
        n: '9007199254740992.0',
        at: '2026-01-01T09:00:00+09:00',
        f: Number.POSITIVE_INFINITY,
      }).errors,
    ).toEqual({});
    const { errors } = Limits.validate({
      n: '9007199254740992.01',
      at: '2026-01-01T00:00:00.000001Z',
      f: Number.NaN,
    });
    expect(Object.keys(errors)).toEqual(['n', 'at', 'f']);
  });

  test('is offered as a Standard Schema', () => {
    const { version, validate } = User['~standard'];
    expect(version).toBe(1);
    expect(validate({ name: 'ok', age: 1 })).toEqual({ value: { name: 'ok', age: 1 } });
    expect(validate({ name: 'ok', age: -1 })).toEqual({
      issues: [{ message: 'must be at least 0', path: ['age'] }],
    });
    expect(validate(null)).toEqual({
      issues: [{ message: 'must be an object, not null', path: [] }],
    });
  });
});

describe('rules', () => {
  const setup = `create table t (id int primary key, age int, level int, levels int[]);
    insert into t values (1, -5, 50, '{-1,null,50}'), (2, 10, null, null), (3, 149, 3, '{}')`;
  const level = col.integer().clamp(0, 10).nullable();
  const tables = {
    t: table(
      't',
      row({
        id: col.integer().primaryKey(),
        age: col.integer().min(0).max(150),
        level,
        levels: level.array(),
      }),
    ),
  };

  test('are not asked of what is read, or handed back unchanged', async () => {
    const db = await database(setup);
    await runSteps(db, tables, ({ over }) => [over('t').map((same) => ({ ...same }))]);
    expect(await db.lines('select * from t order by id')).toEqual([
      '1|-5|10|{0,NULL,10}',
      '2|10|∅|∅',
      '3|149|3|{}',
    ]);
  });

  test.for(['map', 'set', 'update'])('name the row and the column of a bad %s', async (way) => {
    const db = await database(setup);
    const error = await failure(
      runSteps(db, tables, ({ over }) => {
        const scan = over('t').where('id', '>', 1);
        if (way === 'map') return [scan.map(({ age }) => ({ age: age + 5 }))];
        if (way === 'set') return [scan.set((eb) => ({ age: eb('age', '+', 5) }))];
        return [
          scan.eachBatch((rows, { tables }) =>
            tables.t.update(rows.map(({ id, age }) => ({ id, age: age + 5 }))),
          ),
        ];
      }),
    );
    expect(error.message).toBe(
      'step 1, table public.t, row id=3, column age: The value must be at most 150',
    );
    expect(await db.lines('select age from t order by id')).toEqual(['-5', '10', '149']);
  });

  test('clamp what the server computes, and leave NULL alone', async () => {
    const db = await database(setup);
    await runSteps(db, tables, ({ over }) => [
      over('t').set((eb) => ({ level: eb('level', '-', 5) })),
    ]);
    expect(await db.lines('select level from t order by id')).toEqual(['10', '∅', '0']);
    const onArray = runSteps(db, tables, ({ over }) => [
      over('t').set((eb) => ({ levels: eb.ref('levels') })),
    ]);
    expect((await failure(onArray)).hint).toContain('map()');
  });
});

describe('building schemas', () => {
  test('modifiers and narrowing leave the original as it is', () => {
    const text = col.text();
    const Narrow = User.pick('id', 'name').extend({ note: text.nullable() }).omit('id');
    expect(Object.keys(Narrow.columns)).toEqual(['name', 'note']);
    expect(Object.keys(User.columns)).toHaveLength(8);
    expect(row({ text }).validate({}).ok).toBe(false);
  });

  test('from names and types', () => {
    const Built = row([
      { name: 'id', type: 'bigserial', primaryKey: true },
      { name: 'price', type: 'numeric(5,2)' },
      { name: 'at', type: 'timestamp(3) with time zone[]', nullable: true },
      { name: 'area', type: 'int4range' },
    ]);
    expect(Built.validate({ price: '1.50', at: [new Date()], area: '[1,2)' }).ok).toBe(true);
    expect(Object.keys(Built.validate({ id: 'x', price: '1.505', at: 'x' }).errors)).toEqual([
      'id',
      'price',
      'at',
      'area',
    ]);
  });

  test('from a live table', async () => {
    const db = await database(`create type mood as enum ('ok', 'sad'); create domain year as int;
      create table t (id serial primary key, mood mood not null default 'ok', made year, tags varchar(3)[] not null)`);
    const Live = await inferRow(db.client, 't');
    expect(Live.validate({ tags: ['abc'] }).ok).toBe(true);
    expect(
      Object.keys(Live.validate({ mood: 'glad', made: '1999', tags: ['abcd'] }).errors),
    ).toEqual(['mood', 'made', 'tags']);
    expect((await failure(inferRow(db.client, 'tt'))).message).toBe(
      'There is no table tt. Did you mean t?',
    );
  });

  test('timestamps can be renamed, left out and made zoneless', () => {
    const columns = timestamps({ insertedAt: 'created_at', updatedAt: false, type: 'timestamp' });
    expect(Object.entries(columns).map(([name, { spec }]) => [name, spec.kind])).toEqual([
      ['created_at', 'timestamp'],
    ]);
  });

  test.for([
    [() => row({ a: col.text as never }), 'a is not a column'],
    [() => row({}), 'at least one column'],
    [() => row({ a: col.text().nullable().primaryKey() }), 'cannot be nullable'],
    [() => User.pick('nmae' as never), 'Did you mean name?'],
    [() => col.custom('text); drop table t; --'), 'is not one'],
    [() => col.boolean().min(1), 'not to boolean'],
    [() => col.date().min(5), 'needs a date'],
    [() => col.text().lockVersion(), 'needs an integer'],
  ] as const)('a mistake is named (%#)', ([make, message]) => {
    expect(make).toThrow(message);
  });
});

describe('arbitrary', () => {
  const Everything = User.omit('id').extend({
    id: col.integer().primaryKey().generated(),
    code: col.varchar(3),
    uuid: col.uuid(),
    mood: col.enum('gone', ['a', 'b']).array(),
    small: col.smallint(),
    big: col.bigint().min(5n),
    real: col.real(),
    double: col.double().min(0.5).max(1.5),
    amount: col.numeric(4, 2),
    flag: col.boolean(),
    at: col.timestamptz().min('2026-01-01T00:00:00Z'),
    local: col.timestamp(),
    clock: col.time(),
    span: col.interval(),
    doc: col.json(),
    bytes: col.bytea(),
    range: col.custom('int4range'),
    unknown: col.custom('ltxtquery').default(sql`'x'`),
  });

  test('gives rows that obey the schema, and that the server stores as they are', async () => {
    const rows = fc.sample(arbitrary(Everything), { seed: 1, numRuns: 300 });
    expect(rows.filter((generated) => !Everything.validate(generated).ok)).toEqual([]);
    await withTempTables({ t: Everything }, async ({ tables }) => {
      expect(await tables.t.createMany(rows)).toMatchObject(
        rows.map(({ unknown, ...given }) => given),
      );
    });
  });

  test('includes edge values', () => {
    const rows = fc.sample(arbitrary(Everything), { seed: 2, numRuns: 1000 });
    const seen = (name: keyof (typeof rows)[number]) => rows.map((generated) => generated[name]);
    expect(seen('age')).toEqual(expect.arrayContaining([0, 150]));
    expect(seen('big')).toEqual(expect.arrayContaining([5n, 2n ** 63n - 1n]));
    expect(seen('amount')).toEqual(expect.arrayContaining(['-99.99', '0.00', '99.99']));
    expect(seen('code')).toEqual(expect.arrayContaining(['', 'xxx', 'a"b']));
    expect(seen('born')).toEqual(expect.arrayContaining([null, '1900-01-01', '2024-02-29']));
  });

  test('asks for a generator where it has none', () => {
    const Odd = row({ odd: col.custom('ltxtquery') });
    expect(() => arbitrary(Odd)).toThrow('column odd: No values can be generated');
    expect(fc.sample(arbitrary(Odd, { odd: fc.constant('x') }), 1)).toEqual([{ odd: 'x' }]);
  });
});
