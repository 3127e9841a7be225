import { col, row, sql } from 'datamig';
import { arbitrary, withTempTables } from 'datamig/testing';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { User } from '../user.js';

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
