import { col, row, sql, table } from 'datamig';
import { describe, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { runOnce } from '../../support/run.js';
import { setup, tables, users } from './users.js';

describe('insert', () => {
  test("uses the table's defaults for what a row leaves out, and returns rows in the order given", async () => {
    const db = await database(setup);
    const rows = [
      { email: 'd' },
      { email: 'e', plan: 'pro', name: 'E' },
      { email: 'f', name: null },
    ];

    const stored = await runOnce(db, tables, ({ tables }) =>
      tables.users.insert(rows, { returning: ['shout', 'plan'] }),
    );

    expect(stored).toEqual([
      { shout: 'D', plan: 'free' },
      { shout: 'E', plan: 'pro' },
      { shout: 'F', plan: 'free' },
    ]);
    expect((await db.lines(users)).slice(3)).toEqual([
      'd|∅|free|1|t|t',
      'e|E|pro|1|t|t',
      'f|∅|free|1|t|t',
    ]);
  });

  test('makes UUID keys in the database or by autogenerate, and applies declared defaults', async () => {
    const db = await database(
      'create table t (id uuid primary key default gen_random_uuid(), token uuid, a int, b text)',
    );
    const made: string[] = [];
    const token = col.uuid().autogenerate(() => made[made.push(crypto.randomUUID()) - 1] as string);
    const T = row({
      id: col.uuid().primaryKey().generated(),
      token,
      a: col.integer().default(7),
      b: col.text().default(sql`upper(${"it's"})`),
    });

    const stored = await runOnce(db, { t: table('t', T) }, ({ tables }) =>
      tables.t.insert([{}, { a: 1, b: 'own' }], { returning: true }),
    );

    expect(stored).toMatchObject([
      { token: made[0], a: 7, b: "IT'S" },
      { token: made[1], a: 1, b: 'own' },
    ]);
    expect(await db.lines('select id from t order by a desc')).toEqual(stored.map(({ id }) => id));
  });

  test('takes rows with no columns at all, and no rows at all', async () => {
    const db = await database('create table t (id serial primary key)');
    const t = table('t', row({ id: col.integer().primaryKey().generated() }));
    expect(
      await runOnce(db, { t }, async ({ tables }) => [
        await tables.t.insert([{}, {}]),
        await tables.t.insert([]),
      ]),
    ).toEqual([2, 0]);
  });

  test.for([
    [[{ name: 'x' }], 'INVALID_VALUE', 'row #1, column email: The row has no value'],
    [[{ email: 'x', emial: 'y' }], 'UNDECLARED_COLUMN', 'Did you mean email?'],
    [{ email: 'x' }, 'INVALID_VALUE', 'Expected an array'],
    [[Promise.resolve({})], 'INVALID_VALUE', 'not a Promise'],
    [
      [{ email: 'x' }, { email: 'y' }, { email: 'b' }, { email: 'z' }],
      'SQL_ERROR',
      'row #3: duplicate key value',
    ],
  ] as const)('names what is wrong (%#)', async ([rows, code, message]) => {
    const db = await database(setup);
    const error = await failure(
      runOnce(db, tables, ({ tables }) => tables.users.insert(rows as never)),
    );
    expect(error).toMatchObject({ code, message: expect.stringContaining(message) });
  });
});
