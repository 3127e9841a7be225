import { type Column, col, JsonNumber, row, table } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { runSteps } from '../support/run.js';

const id = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
const exact = (digits: string) => new JsonNumber(digits);

/**
 * The live type, its column, the stored text, and values of which some would change it and some
 * would not.
 */
const cases: [string, unknown, string, unknown[]][] = [
  [
    'numeric(8,2)',
    col.numeric(),
    '1.50',
    ['1.5', '+01.500', '15e-1', exact('1.5'), '1.51', '-1.5', 'NaN'],
  ],
  ['numeric', col.numeric(8, 2), '1.50', ['01.50', '150e-2', '1.5', '1.500']],
  ['numeric', col.numeric(), '100000000000000000000', ['1e20', '100000000000000000001']],
  ['numeric(8,2)', col.custom('numeric'), '0', ['-0', '0.01']],
  [
    'numeric(8,2)[]',
    col.numeric().array(),
    '{1.5,null}',
    [['1.5', null], [['1.5', null]], ['1.5'], ['1.5', '0']],
  ],
  ['numeric(8,2)[]', col.numeric().array(), '[0:0]={1.5}', [['1.5']]],
  ['bigint', col.bigint(), '5', [5, 6]],
  ['real', col.real(), '0.1', [Math.fround(0.1), 0.10000001]],
  ['real', col.real(), '0', [-0, 0]],
  ['double precision', col.real(), '0.1', [Math.fround(0.1), 0.1]],
  ['uuid', col.uuid(), id, [id.toUpperCase(), id.replaceAll('-', ''), id.replace('a', 'b')]],
  ['text', col.text(), id, [id.toUpperCase(), `${id} `]],
  ['char(4)', col.text(), 'ab', ['ab', 'ab ', ' ab', 'ab\t']],
  ['bpchar', col.text(), 'ab ', ['ab', 'ab ']],
  [
    'timestamptz',
    col.timestamptz(),
    '2026-03-08 02:30Z',
    [
      '2026-03-08 08:15+05:45',
      '2026-03-08T02:30:00.000Z',
      '2026-03-08T02:30:00.000001Z',
      '2026-03-08T02:30+01',
      'infinity',
    ],
  ],
  [
    'timestamptz(0)',
    col.timestamptz(),
    '2026-03-08 02:30Z',
    [
      new Date('2026-03-08T02:30:00.499Z'),
      new Date('2026-03-08T02:30:00.500Z'),
      '2026-03-08T02:29:59.4Z',
    ],
  ],
  [
    'timestamp[]',
    col.timestamp().array(),
    '{2026-03-08}',
    [['2026-03-08'], ['2026-03-08 00:00Z'], ['2026-03-09']],
  ],
  ['date', col.date(), '2026-03-08', ['+002026-03-08', '2026-03-09']],
  ['time', col.time(), '00:00', ['00:00', '00:00:00.0', '24:00']],
  [
    'interval',
    col.interval(),
    'P1Y1DT1H30M',
    [
      'P12M1DT90M',
      '1 year 1 day 01:30',
      '1 yr 1 d 1.5 h',
      'P1YT25H30M',
      'P361DT90M',
      '1 year 1 day 90 min ago',
    ],
  ],
  [
    'interval',
    col.interval(),
    'P-1DT-0.5S',
    ['-1 -00:00:00.5', '@ 1 day 500 ms ago', '-1 00:00:00.5'],
  ],
  ['interval', col.interval(), 'P1M15D', ['P1.5M', '1 mon 2 weeks 1 day', '1 m 15 d']],
  [
    'jsonb',
    col.jsonb(),
    '{"a": 1, "b": {"c": [1, 2], "d": "x y"}}',
    [
      { b: { d: 'x y', c: [1, 2] }, a: 1 },
      { b: { d: 'x y', c: [2, 1] }, a: 1 },
      { b: { d: 'xy ', c: [1, 2] }, a: 1 },
      { b: { d: 'x y', c: [1, 2] }, e: 1 },
      { b: { d: 'x y', c: [1, 2] }, a: exact('1.0') },
    ],
  ],
  [
    'jsonb',
    col.json(),
    '[1e-7, 1.0, 10, []]',
    [
      [1e-7, exact('1.0'), 10, []],
      [1e-7, 1, exact('10.0'), []],
      [1e-7, exact('1.0'), 10, {}],
    ],
  ],
  [
    'jsonb[]',
    col.jsonb().array(),
    '{"{\\"a\\":1,\\"b\\":2}"}',
    [[{ b: 2, a: 1 }], [{ b: 1, a: 2 }]],
  ],
  [
    'json',
    col.json(),
    '{"a":1,"b":2}',
    [
      { a: 1, b: 2 },
      { b: 2, a: 1 },
    ],
  ],
];

test.for(cases)(
  'map writes to %s exactly the values that change it',
  async ([type, column, stored, values]) => {
    const db =
      await database(`create table t (id int primary key, v ${type}, written boolean default false);
    create function note() returns trigger language plpgsql
      as 'begin new.written = true; return new; end';
    create trigger note before update on t for each row execute function note();
    create table forced (like t including all);`);
    for (const name of ['t', 'forced']) {
      await db.client.query(`insert into ${name} select generate_series(0, $1::int), $2`, [
        values.length - 1,
        stored,
      ]);
    }
    const before = await db.value('select v from t');
    const Row = row({ id: col.integer().primaryKey(), v: (column as Column<unknown>).nullable() });

    await runSteps(db, { t: table('t', Row), forced: table('forced', Row) }, ({ over, once }) => [
      over('t').map(({ id }) => ({ v: values[id] })),
      once(({ tables }) => tables.forced.update(values.map((v, id) => ({ id, v })))),
    ]);

    // A handle writes whatever it is given, so there the server shows what each value does.
    const results = await db.lines('select v from forced order by id');
    expect(await db.lines('select v, written from t order by id')).toEqual(
      results.map((text) => `${text}|${text === before ? 'f' : 't'}`),
    );
  },
);
