import { type Column, col, row, table } from 'datamig';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { runSteps } from '../../support/run.js';

// The generators make the server's input text, so that none of our own encoding is on both sides of
// the comparison.
const digits = (min: number, max: number) => fc.stringMatching(new RegExp(`^\\d{${min},${max}}$`));
const text = fc.oneof(
  fc.string({ unit: 'binary' }).map((value) => value.replaceAll('\0', '')),
  fc.string({ unit: fc.constantFrom('"', "'", '\\', ',', '{', '}', ' ', '\n', 'NULL', 'a') }),
);
const whole = (bits: number) =>
  fc.bigInt(-(2n ** BigInt(bits - 1)), 2n ** BigInt(bits - 1) - 1n).map(String);
const float = (values: fc.Arbitrary<number>) =>
  values.map((value) => (Object.is(value, -0) ? '-0' : String(value)));
const pad = (max: number, min = 0) =>
  fc.integer({ min, max }).map((value) => String(value).padStart(2, '0'));
const clock = fc
  .tuple(pad(23), pad(59), pad(59), digits(1, 6))
  .map(([h, m, s, f]) => `${h}:${m}:${s}.${f}`);
const calendar = (tail: fc.Arbitrary<string>, lastYear: number) =>
  fc.oneof(
    fc.constantFrom('infinity', '-infinity', '0001-02-29 BC', '0001-01-01'),
    fc
      .tuple(
        fc.oneof(fc.integer({ min: -4700, max: 9999 }), fc.integer({ min: 1, max: lastYear })),
        pad(12, 1),
        pad(28, 1),
        tail,
      )
      .map(
        ([year, month, day, rest]) =>
          `${String(Math.abs(year) || 1).padStart(4, '0')}-${month}-${day} ${rest}${year < 0 ? ' BC' : ''}`,
      ),
  );
const jsonNumber = fc.oneof(
  fc
    .tuple(fc.bigInt(), fc.option(digits(1, 30)))
    .map(([units, fraction]) => `${units}${fraction ? `.${fraction}` : ''}`),
  fc.constantFrom(
    '1.0',
    '1.50',
    '-0',
    '1e5',
    '1E-7',
    '0.0000001',
    '0.1',
    '7',
    '123456789012345678901234',
  ),
);
const jsonText = text.map((value) => JSON.stringify(value));
const jsonKey = fc.oneof(
  jsonText,
  fc.constantFrom('"__proto__"', '"toJSON"', '"constructor"', '"2"', '"1"', '"isLosslessNumber"'),
);
const { json } = fc.letrec<{ json: string }>((tie) => ({
  json: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(jsonNumber, jsonText, fc.constantFrom('null', 'true', 'false')),
    fc.array(tie('json'), { maxLength: 4 }).map((items) => `[ ${items.join(' ,')}]`),
    fc
      .array(fc.tuple(jsonKey, tie('json')), { maxLength: 4 })
      .map((pairs) => `{${pairs.map((pair) => pair.join(' :  ')).join(',\n')} }`),
  ),
}));
const signed = fc.integer({ min: -10_000, max: 10_000 });

const types: [string, Column<unknown, unknown>, fc.Arbitrary<string>][] = [
  ['text', col.text(), text],
  ['varchar(200)', col.varchar(200), text],
  ['char(60)', col.varchar(60), text],
  ['uuid', col.uuid(), fc.uuid()],
  ['mood', col.enum('mood', ['a,b', 'NULL', '', 'é"']), fc.constantFrom('a,b', 'NULL', '', 'é"')],
  ['smallint', col.smallint(), whole(16)],
  ['integer', col.integer(), whole(32)],
  ['bigint', col.bigint(), whole(64)],
  ['real', col.real(), float(fc.float())],
  ['double precision', col.double(), float(fc.double())],
  ['boolean', col.boolean(), fc.boolean().map(String)],
  ['numeric', col.numeric(), fc.oneof(jsonNumber, fc.constantFrom('NaN', 'Infinity', '-Infinity'))],
  [
    'numeric(12,3)',
    col.numeric(12, 3),
    fc.tuple(digits(1, 8), digits(1, 3)).map((parts) => parts.join('.')),
  ],
  [
    'timestamptz',
    col.timestamptz(),
    calendar(
      clock.map((time) => `${time}+05:45`),
      294_000,
    ),
  ],
  ['timestamp', col.timestamp(), calendar(clock, 294_000)],
  ['date', col.date(), calendar(fc.constant(''), 5_000_000)],
  ['time', col.time(), fc.oneof(clock, fc.constant('24:00:00'))],
  [
    'interval',
    col.interval(),
    fc
      .tuple(signed, signed, signed, digits(1, 6))
      .map(
        ([months, days, seconds, fraction]) =>
          `${months} months ${days} days ${seconds}.${fraction} seconds`,
      ),
  ],
  ['json', col.json(), json],
  ['jsonb', col.jsonb(), json],
  [
    'bytea',
    col.bytea(),
    fc.uint8Array().map((bytes) => `\\x${Buffer.from(bytes).toString('hex')}`),
  ],
  [
    'int4range',
    col.custom('int4range'),
    fc.tuple(signed, fc.nat(100)).map(([low, size]) => `[${low},${low + size})`),
  ],
  ['pair', col.custom('pair'), fc.tuple(signed, signed).map((parts) => `(${parts})`)],
  ['bit(5)', col.custom('bit(5)'), fc.stringMatching(/^[01]{5}$/)],
  ['short', col.custom('short'), fc.string({ maxLength: 8 })],
  [
    'point',
    col.custom('point', {
      parse: (value) => value.slice(1, -1).split(',').map(Number),
      serialize: (xy) => `(${xy})`,
    }),
    fc.tuple(signed, signed).map((xy) => `(${xy})`),
  ],
] as never;

const setup = `
  create type mood as enum ('a,b', 'NULL', '', 'é"');
  create type pair as (a int, b int);
  create domain short as varchar(8);`;
const awkwardSettings = `set timezone = 'Asia/Kathmandu'; set datestyle = 'SQL, DMY';
  set intervalstyle = sql_standard;
  set extra_float_digits = -5; set bytea_output = escape; set array_nulls = off;`;

test.for(types)(
  '%s is read and written back with the same text, alone and in arrays',
  async ([type, column, values]) => {
    const db = await database(`${setup}
    create table source (id serial primary key, one ${type}, many ${type}[]);
    create table by_insert (like source); create table by_db (like source);
    create table by_update (like source including all);`);
    const Row = row({
      id: col.integer().primaryKey(),
      one: column.nullable(),
      many: column.array().nullable(),
    });
    const tables = {
      source: table('source', Row),
      byInsert: table('by_insert', Row),
      byUpdate: table('by_update', Row),
      byDb: table('by_db', Row),
    };
    const cell = fc.option(values, { freq: 10 });

    await fc.assert(
      fc.asyncProperty(
        fc.array(fc.tuple(cell, fc.option(fc.array(cell, { maxLength: 4 }))), {
          minLength: 10,
          maxLength: 20,
        }),
        async (rows) => {
          await db.exec('reset all; truncate source, by_insert, by_update, by_db');
          for (const pair of rows)
            await db.client.query('insert into source (one, many) values ($1, $2)', pair);
          await db.exec(`insert into by_update (id) select id from source; ${awkwardSettings}`);

          const { tables: counts } = await runSteps(db, tables, ({ over }) => [
            over('source').eachBatch(async (read, { tables, db }) => {
              await tables.byInsert.insert(read);
              await tables.byUpdate.update(read);
              await db
                .insertInto('byDb')
                .values(
                  (await db
                    .selectFrom('source')
                    .selectAll()
                    .where(
                      'id',
                      'in',
                      read.map(({ id }) => id),
                    )
                    .execute()) as never,
                )
                .execute();
            }),
            over('source').map((same) => same),
          ]);

          await db.exec('reset all');
          const expected = await db.lines('select * from source order by id');
          for (const name of ['by_insert', 'by_update', 'by_db'])
            expect(await db.lines(`select * from ${name} order by id`)).toEqual(expected);
          expect(counts.source.updated).toBe(0);
        },
      ),
      { seed: 20261220, numRuns: 8 },
    );
  },
);

test('arrays keep their dimensions and bounds', async () => {
  const db =
    await database(`create table t (id int primary key, a int[], b int[], j jsonb[], k jsonb[]);
    insert into t (id, a, j) values (1, '[0:1]={1,2}', '{{1,2},{3,4}}'), (2, '{{1,2},{3,null}}',
      '{"[1,2]","[3,4]"}')`);
  const [ints, docs] = [col.integer().array().nullable(), col.jsonb().array().nullable()];
  const tables = {
    t: table('t', row({ id: col.integer().primaryKey(), a: ints, b: ints, j: docs, k: docs })),
  };

  await runSteps(db, tables, ({ over }) => [over('t').map(({ a, j }) => ({ b: a, k: j }))]);

  expect(await db.lines('select b, k from t order by id')).toEqual([
    '[0:1]={1,2}|{{1,2},{3,4}}',
    '{{1,2},{3,NULL}}|{"[1, 2]","[3, 4]"}',
  ]);
});
