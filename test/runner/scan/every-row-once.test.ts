import { col, defineMigration, row, sql, table, up } from 'datamig';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { counters, tables, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';
import { runSteps } from '../../support/run.js';

const n = col.integer();

describe('every row is visited once', () => {
  test.for([
    [
      'timestamps inside one millisecond',
      'timestamptz',
      col.timestamptz(),
      `select '2026-01-01'::timestamptz + g * interval '1 microsecond'
        from generate_series(1, 10) g`,
    ],
    [
      'negative, zero and huge integers',
      'bigint',
      col.bigint(),
      'values (-5), (0), (9007199254740992), (9007199254740993), (9223372036854775807)',
    ],
    [
      'uuids with the nil one',
      'uuid',
      col.uuid(),
      `select md5(g::text)::uuid from generate_series(1, 6) g
        union select '00000000-0000-0000-0000-000000000000'`,
    ],
    [
      'text in a linguistic order',
      'text collate "und-x-icu"',
      col.text(),
      `values (''), ('a'), ('B'), ('b'), ('É'), ('NULL'), ('{"x",y}'), ('👍')`,
    ],
    [
      'numerics that are close',
      'numeric',
      col.numeric(),
      `values (0.1), (0.10000000000000000001), (0.10000000000000000002), ('NaN')`,
    ],
    [
      'doubles',
      'float8',
      col.double(),
      `values (0.1::float8), (0.10000000000000002), ('-Infinity'), ('NaN')`,
    ],
    ['bytes', 'bytea', col.bytea(), `values ('\\x'::bytea), ('\\x00'), ('\\x0000'), ('\\xff')`],
    [
      'an enum in its own order',
      'size',
      col.enum('size', ['small', 'medium', 'large']),
      'select unnest(enum_range(null::size))',
    ],
    ['arrays', 'int[]', col.integer().array(), `values ('{}'::int[]), ('{1}'), ('{1,2}'), ('{2}')`],
    [
      'a custom type',
      'inet',
      col.custom('inet'),
      `values ('::1'::inet), ('127.0.0.1'), ('127.0.0.2')`,
    ],
  ] as const)('with keys of %s', async ([, type, column, keys]) => {
    const db = await database(`create type size as enum ('small', 'medium', 'large');
      create table t (id ${type} primary key, n int not null default 0);
      insert into t (id) ${keys}`);
    const migration = defineMigration({
      tables: { t: table('t', row({ id: column.primaryKey(), n })) },
      transaction: 'per-batch',
      batchSize: 2,
      up: ({ over }) => [
        over('t').map((read) => ({ n: read.n + 1 })),
        over('t').eachBatch((rows, { tables }) =>
          tables.t.update(rows.map((read) => ({ ...read, n: read.n + 10 }))),
        ),
        over('t').set((eb) => ({ n: eb('n', '+', 100) })),
      ],
    });

    await up(project(db, { '1_keys': migration }).options);

    expect(await db.lines('select distinct n from t')).toEqual(['111']);
  });

  test('with any composite keys, batch size, filter and number of workers', async () => {
    const db = await database(
      'create table t (c int, n int not null default 0, b text, a int, primary key (a, b, c))',
    );
    const keys = fc.uniqueArray(
      fc.tuple(fc.integer({ min: -1, max: 2 }), fc.constantFrom('', 'x', 'y'), fc.nat(5)),
      {
        maxLength: 60,
        size: 'max',
        selector: String,
      },
    );
    const T = row({
      c: col.integer().primaryKey(),
      n,
      b: col.text().primaryKey(),
      a: col.integer().primaryKey(),
    });

    await fc.assert(
      fc.asyncProperty(
        keys,
        fc.option(fc.integer({ min: 1, max: 9 }), { nil: undefined }),
        fc.nat(5),
        fc.integer({ min: 1, max: 4 }),
        async (rows, batchSize, floor, workers) => {
          await db.exec('truncate t; drop schema if exists datamig cascade');
          await db.client.query(
            `insert into t (a, b, c) select (k->>0)::int, k->>1, (k->>2)::int
              from jsonb_array_elements($1) k`,
            [JSON.stringify(rows)],
          );
          const migration = defineMigration({
            tables: { t: table('t', T) },
            transaction: 'per-batch',
            up: ({ over }) => [
              over('t')
                .where(sql<boolean>`c >= ${floor} or a = 0`)
                .map((read) => ({ n: read.n + 1 })),
              over('t')
                .where(sql<boolean>`c >= ${floor} or a = 0 -- note`)
                .set((eb) => ({ n: eb('n', '+', 10) })),
            ],
          });

          await up({ ...project(db, { '1_keys': migration }).options, batchSize, workers });

          expect(
            await db.lines(
              `select * from t where n <> case when c >= ${floor} or a = 0 then 11 else 0 end`,
            ),
          ).toEqual([]);
        },
      ),
      { seed: 7, numRuns: 25 },
    );
  });

  test('and a step ends at the highest key that there was when it began', async () => {
    const db = await database(counters(4));
    await runSteps(
      db,
      tables,
      ({ over }) => [
        over('counters').eachBatch((rows, { tables }) =>
          tables.counters.insert(rows.map(({ id }) => ({ id: id + 4, n: 1 }))),
        ),
      ],
      { batchSize: 2 },
    );
    expect(await db.lines(tally())).toEqual(['0|4', '1|4']);
  });
});
