import { col, defineMigration, row, sql } from 'datamig';
import { expect, test } from 'vitest';
import { resolveParams } from '../../../src/migration/params/resolve-params.js';
import type { Columns } from '../../../src/schema/row-types.js';

const resolve = (column: Columns[string], given: unknown) =>
  resolveParams({ params: row({ p: column }) }, new Map([['p', given]])).get('p');

test.for([
  [col.boolean(), 'false', false],
  [col.integer().clamp(1, 5), '9', 5],
  [col.bigint(), '9007199254740993', 9007199254740993n],
  [col.double(), '1.5', 1.5],
  [col.numeric(), '1.50', '1.50'],
  [col.date(), '2026-01-31', '2026-01-31'],
  [col.jsonb(), '{"a": [1]}', { a: [1] }],
  [col.bytea(), '\\x00ff', Buffer.from([0, 255])],
  [col.text().nullable(), 'null', 'null'],
  [col.boolean().array(), '[true,"false"]', [true, false]],
] as const)(
  'a text is read by its column, and again from what is kept: %#',
  ([column, text, value]) => {
    const param = resolve(column, text);
    expect(param?.value).toEqual(value);
    expect(resolve(column, param?.text)).toEqual(param);
    expect(resolve(column, value)).toEqual(param);
  },
);

test.for([
  [col.boolean(), 'no', 'must be true or false'],
  [col.integer(), '', 'must be a whole number'],
  [col.integer(), '3000000000', 'must be from'],
  [col.double(), '0x10', 'must be a number'],
  [col.date(), '2026-02-30', 'The parameter p'],
  [col.jsonb(), '{a}', 'must be JSON'],
  [col.text().array(), 'a,b', 'must be a JSON array'],
  [col.enum('mood', ['ok']), 'sad', 'ok'],
] as const)('a text that does not fit is refused: %#', ([column, text, message]) => {
  expect(() => resolve(column, text)).toThrow(message);
});

test('a parameter cannot have a default that only the server knows', () => {
  const params = row({ at: col.timestamptz().default(sql`now()`) });
  expect(() => defineMigration({ tables: {}, params, up: () => [] })).toThrow('parameter at');
});
