import { col, JsonNumber, jsonNull, row, table } from 'datamig';
import fc from 'fast-check';
import * as lossless from 'lossless-json';
import { expect, test } from 'vitest';
import { jsonbCodec } from '../../../src/schema/codecs/json-codec.js';
import { database } from '../../support/database.js';
import { runSteps } from '../../support/run.js';

const seed = 20_261_224;

const awkwardNumbers = `0 -0 0.0 -0.0 1.50 12.5 100 1e2 1E+2 1e21 1e+21 1.5e+30 1e-7 0.0000001
  0.000001 1e400 1e-400 999999999999999 9007199254740991 9007199254740992 9007199254740993
  -9007199254740993 9007199254740991.0 0.1000000000000000055 100000000000000000000`.split(/\s+/);
// The reader puts numbers such as these in place of others for a while.
const standIns = ['-1000000000', '-1000000001', '-1000000000.5', '-1e9', '-999999999', '-1e+21'];
const numberText = fc.oneof(
  fc.constantFrom(...standIns),
  fc.constantFrom(...awkwardNumbers),
  fc.stringMatching(/^-?(0|[1-9]\d{0,20})(\.\d{1,20})?([eE][+-]?\d{1,2})?$/),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
);

// DEL is what the writer puts in place of a number for a while.
const pieces = ['"', '\\', '\x7f', '"\x7f"', '1.50', ': 1.50,', '[1.0]', ' ', '\n', 'é', '😀', 'a'];
const textOf = (units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 3 });
const storableText = textOf(pieces);
const anyText = textOf([...pieces, '\0', '\ud83d', '\ude00']);

/** The text of a document. It is put together as text, so that no parser has had a say in it. */
function documentText(text: fc.Arbitrary<string>, key: fc.Arbitrary<string>, repeats: boolean) {
  const quoted = (string: string) => JSON.stringify(string);
  const space = fc.constantFrom('', '', ' ', '\n\t');
  return fc.letrec<{ value: string; bare: string }>((tie) => ({
    value: fc.tuple(space, tie('bare'), space).map((parts) => parts.join('')),
    bare: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(numberText, numberText, text.map(quoted), fc.constantFrom('true', 'false', 'null')),
      fc.array(tie('value'), { maxLength: 4 }).map((items) => `[${items}]`),
      fc
        .uniqueArray(fc.tuple(key, tie('value')), {
          maxLength: 4,
          selector: (member) => (repeats ? member : member[0]),
        })
        .map((members) => `{${members.map(([name, value]) => `${quoted(name)}:${value}`)}}`),
    ),
  })).value;
}

test('reading and writing agree with lossless-json, on text that jsonb would not keep', () => {
  const asRead = (digits: string) =>
    String(Number(digits)) === digits ? Number(digits) : new JsonNumber(digits);
  const key = fc.oneof(anyText, fc.constantFrom('0', '7', 'toJSON'));

  fc.assert(
    fc.property(documentText(anyText, key, false), (text) => {
      const value = jsonbCodec.decode(text);
      const written = jsonbCodec.encode(value);

      expect(value).toStrictEqual(lossless.parse(text, null, asRead) ?? jsonNull);
      expect(written).toBe(lossless.stringify(lossless.parse(text)));
      expect(jsonbCodec.encode(value)).toBe(written);
    }),
    { seed, numRuns: 2000 },
  );
});

test('a number computes exactly where lossless-json finds it safe', () => {
  fc.assert(
    fc.property(numberText, (digits) => {
      const compute = () => Number(new JsonNumber(digits));

      if (lossless.isSafeNumber(digits)) expect(compute()).toBe(Number(digits));
      else expect(compute).toThrow('more digits');
    }),
    { seed, numRuns: 2000 },
  );
});

test.for(['json', 'jsonb'] as const)(
  'a %s document that is moved, copied and cloned is what SQL makes of it',
  async (type) => {
    const key = fc.oneof(storableText, fc.constantFrom('a', '0', '__proto__', 'constructor'));
    const texts = fc.sample(documentText(storableText, key, true), { seed, numRuns: 1000 });
    const db = await database(`create table t (id serial primary key, doc ${type}, same ${type},
      made jsonb, source text)`);
    await db.lines(
      `insert into t (doc, source) select source::${type}, source
       from unnest($1::text[]) as source`,
      [texts.map((text) => `{"v": ${text}}`)],
    );
    const Row = row({
      id: col.integer().primaryKey(),
      doc: col[type]<{ v: unknown }>(),
      same: col[type]<unknown>().nullable(),
      made: col.jsonb<unknown>().nullable(),
    });

    await runSteps(db, { t: table('t', Row) }, ({ over }) => [
      over('t').map(({ doc }) => ({
        same: doc,
        made: { ...doc, twice: [doc.v, doc.v], 1: structuredClone(doc) },
      })),
    ]);

    const wrong = await db.lines(`select source from t, cast(source as jsonb) as was
      where same::text is distinct from source::${type}::text
        or made::text is distinct from (was || jsonb_build_object(
          'twice', jsonb_build_array(was -> 'v', was -> 'v'), '1', was))::text`);
    expect(wrong).toEqual([]);
  },
);

test('a map writes exactly those documents that jsonb would store otherwise', async () => {
  const key = fc.oneof(storableText, fc.constantFrom('a', 'bb', 'x"a'));
  const text = fc.oneof(storableText, fc.constantFrom(':', '"a":'));
  const texts = fc.sample(documentText(text, key, false), { seed, numRuns: 500 });
  const db = await database('create table t (id serial primary key, doc jsonb, given text)');
  // Each document is given in another order, with another key, and with another member.
  await db.lines(
    `insert into t (doc, given)
     select format('{"a": 1, "v": %s}', texts[n])::jsonb, given
     from cast($1 as text[]) as texts, generate_subscripts(texts, 1) as n, unnest(array[
       format('{"v": %s, "a": 1}', texts[n]), format('{"v": %s, "b": 1}', texts[n]),
       format('{"a": 1, "v": %s}', coalesce(texts[n + 1], '0'))]) as given`,
    // jsonb drops the sign of a zero, which counts as a change.
    [texts.map((each) => each.replaceAll('-0', '0'))],
  );
  const changed = await db.lines(
    'select id from t where doc::text <> given::jsonb::text order by id',
  );
  const version = await db.value('select distinct xmin::text from t');
  const Row = row({ id: col.integer().primaryKey(), doc: col.jsonb<unknown>(), given: col.text() });

  await runSteps(db, { t: table('t', Row) }, ({ over }) => [
    over('t').map(({ given }) => ({ doc: jsonbCodec.decode(given) })),
  ]);

  const written = await db.lines('select id from t where xmin::text <> $1 order by id', [version]);
  expect(written).toEqual(changed);
});

const price = new JsonNumber('1.50');

test.for<[string, unknown, string]>([
  ['a bigint', 2n ** 70n, '1180591620717411303424'],
  ['a Date', new Date(0), '"1970-01-01T00:00:00.000Z"'],
  ['jsonNull', jsonNull, 'null'],
  ['an undefined member', { a: undefined, b: price }, '{"b":1.50}'],
  ['a toJSON that gives a JsonNumber', { toJSON: () => [price] }, '[1.50]'],
  ['an object with no prototype', Object.assign(Object.create(null), { price }), '{"price":1.50}'],
  ['a frozen object', Object.freeze({ list: Object.freeze([price]) }), '{"list":[1.50]}'],
  ['a member that stringifies a price', { toJSON: () => JSON.stringify(price) }, '"1.5"'],
])('%s is written beside a price', ([, value, text]) => {
  expect(jsonbCodec.encode([price, value, price])).toBe(`[1.50,${text},1.50]`);
});

const cycle: unknown[] = [price];
cycle.push(cycle, cycle);

test.for<[string, unknown]>([
  ['holds NaN', { a: Number.NaN }],
  ['holds a Map', new Map()],
  ['holds a function', { a: () => 1 }],
  ['holds undefined', new Array(1)],
  ['holds an invalid Date', new Date(Number.NaN)],
  ['holds itself', cycle],
  ['holds a JsonNumber that was spread', { ...price, unit: 'kg' }],
])('a document is refused if it %s beside a price', ([reason, value]) => {
  expect(() => jsonbCodec.encode([price, value])).toThrow(reason);
});
