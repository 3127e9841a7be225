import { type Column, col, row, table } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { failure } from '../support/project.js';
import { runSteps } from '../support/run.js';

const setup = `create domain label as name; create domain labels as label[];
  create domain codes as varchar(2)[]; create domain price as numeric(6,2);
  create domain years as interval year;
  create type line_item as (note text, cost price, term years);
  create type basket as (owner name, items line_item[]);`;
const long = 'x'.repeat(70);

/**
 * The live type, its column, a value that the server would change, and the nearest one that it
 * keeps.
 */
const cases: [string, { nullable(): unknown }, unknown, unknown][] = [
  ['name', col.text(), long, 'x'.repeat(63)],
  ['name', col.text(), 'é'.repeat(32), 'é'.repeat(31)],
  ['labels', col.text().array(), [['a'], [long]], [['a'], [null]]],
  ['name[]', col.custom('name[]'), `{a, ${long}}`, '{a, "b,c"}'],
  ['"char"', col.custom('"char"'), 'ab', 'a'],
  ['"char"', col.custom('"char"'), 'é', ''],
  ['varchar(3)', col.text(), 'ab  ', '😀b '],
  ['char(3)', col.text(), 'abc ', 'ab '],
  ['codes[]', col.custom('codes').array(), ['{"ab "}'], ['{"a "}']],
  ['numeric(6,2)', col.custom('numeric'), ' 1.005', '1.010'],
  ['numeric(6,2)', col.numeric(6, 3), '1.005', '1.01'],
  ['price[]', col.numeric().array(), ['1', '1e-3'], ['1', '1e-2']],
  ['money', col.custom('money'), '$1,000.005', '$1,000.050'],
  ['line_item', col.custom('line_item'), '("a,""b",1.005,)', '("a,1.005""",1.01,)'],
  ['basket[]', col.custom('basket').array(), ['(a,"{""(,,P1M)""}")'], ['(a,"{""(,,P1Y)""}")']],
  ['oid', col.custom('oid'), '-1', '4294967295'],
  ['interval year', col.interval(), 'P1Y2M', 'P24M'],
  ['years[]', col.interval().array(), ['14 months'], ['1 year']],
  ['interval year', col.interval(), '1', '1-0'],
  ['interval year to month', col.interval(), 'P1Y2M3D', '1.5 years'],
  ['interval day', col.interval(), 'PT24H', '2 weeks ago'],
  ['interval day to hour', col.interval(), '1 day 02:30', '1.5 days'],
  ['interval minute', col.interval(), 'PT61S', '3 04:05:00'],
  ['interval', col.interval(), 'P0.1Y', 'P0.25Y'],
  ['date', col.custom('date'), '2026-03-08 10:00', '2026-03-08 00:00+01'],
  ['daterange', col.custom('daterange'), '[2026-03-08 12:00,)', '[2026-03-08,)'],
  ['timestamp', col.custom('timestamp'), '2026-03-08 02:30 Asia/Tokyo', '2026-03-08 02:30 BC'],
  ['tsrange', col.custom('tsrange'), '["2026-03-08 02:30+01",)', '["2026-03-08 02:30Z",)'],
  ['time', col.custom('time'), '02:30-05', '02:30 pm'],
  ['timetz', col.custom('timetz'), '2026-03-08 02:30-05', '02:30-05'],
];

async function prepare(type: string, column: unknown) {
  const db = await database(
    `${setup} create table t (id int primary key, v ${type}); insert into t values (1)`,
  );
  const v = (column as Column<unknown>).nullable();
  const tables = { t: table('t', row({ id: col.integer().primaryKey(), v })) };
  type Up = Parameters<typeof runSteps<typeof tables>>[2];
  const ways = (value: unknown): Record<string, Up> => ({
    map: ({ over }) => [over('t').map(() => ({ v: value }))],
    set: ({ over }) => [over('t').set({ v: value })],
    insert: ({ once }) => [once(({ tables }) => tables.t.insert([{ id: 2, v: value }]))],
    update: ({ once }) => [once(({ tables }) => tables.t.update([{ id: 1, v: value }]))],
    upsert: ({ once }) => [
      once(({ tables }) => tables.t.upsert([{ id: 1, v: value }], { on: 'id', replace: ['v'] })),
    ],
    insertInto: ({ once }) => [
      once(({ db }) => db.insertInto('t').values({ id: 3, v: value }).execute()),
    ],
    updateTable: ({ once }) => [once(({ db }) => db.updateTable('t').set({ v: value }).execute())],
  });
  return { db, ways, run: (up: Up) => runSteps(db, tables, up) };
}

test.for(cases.map((parts) => ({ type: parts[0], lost: parts[2], parts })))(
  '$type refuses $lost by every way of writing, and takes a value that fits',
  async ({ parts: [type, column, lost, kept] }) => {
    const { db, ways, run } = await prepare(type, column);

    for (const [way, up] of Object.entries(ways(lost))) {
      expect(await failure(run(up)), way).toMatchObject({ code: 'INVALID_VALUE' });
    }
    for (const up of Object.values(ways(kept))) await run(up);

    expect(await db.value('select count(v) from t')).toBe('3');
  },
);

test.for([
  ['bit(3)', col.custom('bit'), '1010'],
  ['bit(3)[]', col.custom('bit').array(), ['10']],
  ['varbit(3)', col.custom('varbit'), '1010'],
  ['varchar(3)[]', col.text().array(), ['abcd']],
  ['codes[]', col.custom('codes').array(), ['{abc}']],
  ['real', col.real(), 1e39],
  ['real', col.real(), 1e-50],
] as const)(
  'no cast of ours keeps the server from refusing what does not fit %s',
  async ([type, column, value]) => {
    const { ways, run } = await prepare(type, column);

    for (const [way, up] of Object.entries(ways(value))) {
      expect(await failure(run(up)), way).toMatchObject({ code: 'SQL_ERROR' });
    }
  },
);

test('a time is still rounded to the precision of its column', async () => {
  const { db, ways, run } = await prepare('timestamptz(0)', col.timestamptz());

  for (const up of Object.values(ways(new Date('2026-03-08T02:30:00.700Z')))) await run(up);

  expect(await db.lines('select distinct v from t')).toEqual(['2026-03-08 02:30:01+00']);
});
