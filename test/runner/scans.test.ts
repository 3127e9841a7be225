import { setTimeout } from 'node:timers/promises';
import { col, type DatamigEvent, defineMigration, row, sql, status, table, up } from 'datamig';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { counters, increment, tables, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { logStatements, runSteps, statements } from '../support/run.js';

const n = col.integer();

describe('every row is visited once', () => {
  test.for([
    [
      'timestamps inside one millisecond',
      'timestamptz',
      col.timestamptz(),
      `select '2026-01-01'::timestamptz + g * interval '1 microsecond' from generate_series(1, 10) g`,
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
      `select md5(g::text)::uuid from generate_series(1, 6) g union select '00000000-0000-0000-0000-000000000000'`,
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
      create table t (id ${type} primary key, n int not null default 0); insert into t (id) ${keys}`);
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
            'insert into t (a, b, c) select (k->>0)::int, k->>1, (k->>2)::int from jsonb_array_elements($1) k',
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

test.for(['single', 'per-batch'] as const)(
  "the application's write between our read and our write survives (%s)",
  async (transaction) => {
    const db = await database(counters(2));
    const app = await db.connect();
    let write: Promise<unknown> | undefined;
    const migration = increment({ transaction }, async (id) => {
      if (id !== 1) return;
      write = app.query(`update counters set n = n + 10, note = 'app' where id = 1`);
      await expect
        .poll(() =>
          db.value(
            `select count(*) from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`,
          ),
        )
        .toBe('1');
    });

    await up(project(db, { '1_count': migration }).options);
    await write;

    expect(await db.lines('select n, note from counters order by id')).toEqual(['11|app', '1|∅']);
  },
);

test('a write that is under way when we come to read is waited for, whatever the default isolation', async () => {
  const db = await database(counters(2));
  await db.exec(`alter database ${db.name} set default_transaction_isolation = serializable`);
  const app = await db.connect();
  await app.query('begin; update counters set n = 10 where id = 2');
  const running = up({ ...project(db, { '1_count': increment() }).options, retries: 0 });
  await db.backend(`wait_event_type = 'Lock'`);
  await app.query('commit');
  await running;
  expect(await db.lines(tally())).toEqual(['1|1', '11|1']);
});

test('a filter that matches only the last rows finishes under a short timeout, saving progress on the way', async () => {
  // Each row costs a millisecond or more to look at, so one scan of the table could not fit in the timeout.
  const db = await database(
    `${counters(1500)} create function slow(id int) returns int language sql as 'select id from pg_sleep(0.001)'`,
  );
  let saved: string | undefined;
  const migration = defineMigration({
    tables,
    transaction: 'per-batch',
    timeout: '1s',
    up: ({ over }) => [
      over('counters')
        .where(sql<number>`slow(id)`, '>', 1497)
        .map(async () => {
          saved ??= await db.value('select scanned from datamig.ledger_checkpoints');
          return { n: 1 };
        }),
    ],
  });

  await up(project(db, { '1_sparse': migration }).options);

  expect(await db.lines(tally())).toEqual(['0|1497', '1|3']);
  expect(Number(saved)).toBeGreaterThan(500);
});

test('a batch stays small where a sparse filter turns dense, or rows turn large', async () => {
  const db = await database(
    `${counters(30_000)} update counters set note = repeat('x', 200000) where id > 29800`,
  );
  const Noted = tables.counters.schema.extend({ note: col.text().nullable() });
  const batches: { rows: number; bytes: number }[] = [];
  const record = (rows: { note: string | null }[]) =>
    batches.push({
      rows: rows.length,
      bytes: rows.reduce((sum, { note }) => sum + (note?.length ?? 0), 0),
    });

  await runSteps(db, { counters: table('counters', Noted) }, ({ over }) => [
    over('counters').where('id', '>', 20_000).eachBatch(record),
  ]);

  expect(batches.reduce((sum, { rows }) => sum + rows, 0)).toBe(10_000);
  expect(batches[0]?.rows).toBeLessThanOrEqual(20);
  expect(Math.max(...batches.map(({ bytes }) => bytes))).toBeLessThan(4_500_000);
});

describe('row security', () => {
  const setup = `${counters(4)} alter table counters enable row level security, force row level security;
    create policy half on counters using (id > 2);`;
  const grants = (name: string) =>
    `alter table counters owner to ROLE; grant create on database ${name} to ROLE`;

  test.for([false, true])(
    "forced on the table's owner is a clear failure (dry run: %s)",
    async (dryRun) => {
      const db = await database(setup);
      const { options } = project(await db.role(grants(db.name)), { '1_count': increment() });

      expect(await failure(up({ ...options, dryRun }))).toMatchObject({
        code: 'ROW_SECURITY',
        exitCode: 1,
        hint: expect.stringContaining('BYPASSRLS'),
      });

      expect((await status(options)).migrations[0]?.status).toBe(dryRun ? 'pending' : 'failed');
      expect(await db.lines(tally())).toEqual(['0|4']);
    },
  );

  test('can be opted into', async () => {
    const db = await database(setup);
    const options = {
      ...project(await db.role(grants(db.name)), { '1_count': increment() }).options,
      config: { rowSecurity: true },
    };
    expect((await up({ ...options, dryRun: true })).warnings).toEqual([
      { code: 'NOT_REHEARSED', message: expect.stringContaining('policies of public.counters') },
    ]);
    await up(options);
    expect(await db.lines(tally())).toEqual(['0|2', '1|2']);
  });
});

describe('drift', () => {
  test('an extra live column is untouched', async () => {
    const db = await database(`${counters(2)} update counters set note = 'mine'`);
    await up(project(db, { '1_count': increment() }).options);
    expect(await db.lines('select distinct n, note from counters')).toEqual(['1|mine']);
  });

  test.for([false, true])(
    'all differences are listed before any write (dry run: %s)',
    async (dryRun) => {
      const db = await database(
        'create table t (id int, nmae text, a bigint, b real, c text[], d timestamp, e int4range[], fine smallint)',
      );
      const T = row({
        id: col.integer().primaryKey(),
        name: col.text(),
        a: col.integer(),
        b: col.double(),
        c: col.text(),
        d: col.timestamptz(),
        e: col.custom('int4range'),
        fine: col.bigint(),
      });
      const migration = defineMigration({
        tables: { t: table('t', T), gone: table('gone', T) },
        up: ({ over }) => [over('t').delete()],
      });
      const before = await db.dump();

      const error = await failure(up({ ...project(db, { '1_drift': migration }).options, dryRun }));

      expect(error.exitCode).toBe(2);
      expect(error.message.split('\n  - ')).toEqual([
        '1_drift: The database does not match the row schemas:',
        'public.t has no column name. Did you mean nmae?',
        'public.t.a is bigint, but is declared as integer',
        'public.t.b is real, but is declared as double precision',
        'public.t.c is text[], but is declared as text',
        'public.t.d is timestamp without time zone, but is declared as timestamptz',
        'public.t.e is int4range[], but is declared as int4range',
        'public.t has no unique index on NOT NULL columns for the scan key (id)',
        'table gone does not exist',
      ]);
      expect(await db.dump()).toEqual(before);
    },
  );
});

describe('steps', () => {
  test('write one statement for each batch, and map only what changed', async () => {
    const db = await database(`${counters(10)} ${logStatements('counters')}`);
    await runSteps(
      db,
      tables,
      ({ over }) => [
        over('counters').map((read) =>
          read.id % 2 ? Object.assign(read, { n: 1 }) : { n: read.n },
        ),
        over('counters')
          .where('n', '=', 1)
          .where((eb) => eb('id', '>', 1))
          .set({ n: 2 }),
        over('counters').where('n', '=', 0).delete(),
      ],
      { batchSize: 5 },
    );
    expect(await db.lines(statements)).toEqual([
      'UPDATE 3',
      'UPDATE 2',
      'UPDATE 2',
      'UPDATE 2',
      'DELETE 2',
      'DELETE 3',
    ]);
    expect(await db.lines(tally())).toEqual(['1|1', '2|4']);
  });

  test('a change made in place to a JSON value is written', async () => {
    const db = await database(
      `create table t (id int primary key, doc json); insert into t values (1, '{"a":  []}'), (2, '{"a":  []}')`,
    );
    const t = table('t', row({ id: col.integer().primaryKey(), doc: col.json<{ a: number[] }>() }));
    await runSteps(db, { t }, ({ over }) => [
      over('t').map(({ id, doc }) => {
        if (id === 1) doc.a.push(1);
        return { doc };
      }),
    ]);
    expect(await db.lines('select doc from t order by id')).toEqual(['{"a":[1]}', '{"a":  []}']);
  });

  test.for(['map', 'db', 'set'])('cannot change the key that they scan by (%s)', async (way) => {
    const db = await database(counters(2));
    const error = await failure(
      runSteps(db, tables, ({ over }) => {
        if (way === 'map') return [over('counters').map(({ id }) => ({ id: id + 10 }))];
        if (way === 'set') return [over('counters').set({ id: 5 })];
        return [
          over('counters').eachBatch((_, { db }) =>
            db.updateTable('counters').set({ id: 5 }).where('id', '=', 1).execute(),
          ),
        ];
      }),
    );
    expect(error.message).toMatch(/cannot change (the key|id, the key)/);
    expect(await db.lines('select id from counters')).toEqual(['1', '2']);
  });

  test.for(['map', 'set', 'throw'])('a failed row is named by its key (%s)', async (way) => {
    const db = await database(
      `${counters(300)} alter table counters add check (n = 0 or id <> 237)`,
    );
    const migration =
      way === 'set'
        ? increment({ up: ({ over }) => [over('counters').set({ n: 1 })] })
        : increment({}, (id) => way === 'throw' && id === 237 && Promise.reject(new Error('no')));
    const { options } = project(db, { '1_count': migration });

    for (const dryRun of [true, false]) {
      expect((await failure(up({ ...options, dryRun }))).message).toMatch(
        /^1_count, step 1, table public.counters, row id=237: /,
      );
    }
    expect((await status(options)).migrations[0]).toMatchObject({
      status: 'failed',
      error: { row: 'id=237' },
    });
  });

  test('log, signal and dryRun are in the context', async () => {
    const db = await database(counters(1));
    const events: DatamigEvent[] = [];
    const migration = increment({
      up: ({ once }) => [
        once(({ log, dryRun, signal }) => log('%s:', 'dry', dryRun, signal.aborted)),
      ],
    });
    const options = {
      ...project(db, { '1_log': migration }).options,
      onEvent: (event: DatamigEvent) => events.push(event),
    };
    await up({ ...options, dryRun: true });
    await up(options);
    expect(events.flatMap((event) => (event.type === 'log' ? event.message : []))).toEqual([
      'dry: true false',
      'dry: false false',
    ]);
  });
});

describe('transactions', () => {
  const failAt = (target: number) => (id: number) =>
    id === target && Promise.reject(new Error('broken'));

  test('single is all or nothing', async () => {
    const db = await database(counters(10));
    await failure(up(project(db, { '1_count': increment({ batchSize: 2 }, failAt(7)) }).options));
    expect(await db.lines(tally())).toEqual(['0|10']);
  });

  test('per-batch keeps whole batches and once steps, and resumes after them', async () => {
    const db = await database(counters(10));
    let broken = true;
    const migration = increment({
      transaction: 'per-batch',
      batchSize: 3,
      up: ({ once, over }) => [
        once(({ db }) =>
          db
            .updateTable('counters')
            .set((eb) => ({ n: eb('n', '+', 10) }))
            .execute(),
        ),
        over('counters').map(async (read) => ({
          n: read.n + 1 + Number(broken && (await failAt(8)(read.id))),
        })),
      ],
    });
    const { options } = project(db, { '1_count': migration });

    await failure(up(options));
    expect(await db.lines(tally())).toEqual(['10|4', '11|6']);
    expect((await status(options)).migrations[0]?.progress).toMatchObject({
      step: 2,
      steps: 2,
      rowsDone: 6,
      rowsTotal: 10,
      percent: 60,
    });

    broken = false;
    expect((await up(options)).migrations).toMatchObject([
      { status: 'applied', tables: { counters: { updated: 20 } } },
    ]);
    expect(await db.lines(tally())).toEqual(['11|10']);
  });

  test.for([
    ['single', ['0|2']],
    ['per-batch', ['1|2']],
  ] as const)('a %s migration whose verify fails is not applied', async ([transaction, left]) => {
    const db = await database(counters(2));
    const verdicts = [() => Promise.reject(new Error('not yet')), () => false, () => undefined];
    const { options } = project(db, {
      '1_count': increment({ transaction, verify: () => verdicts.shift()?.() }),
    });

    expect(await failure(up(options))).toMatchObject({
      code: 'VERIFY_FAILED',
      message: '1_count, verify: not yet',
    });
    expect((await failure(up(options))).code).toBe('VERIFY_FAILED');
    expect(await db.lines(tally())).toEqual(left);

    await up(options);
    expect(await db.lines(tally())).toEqual(['1|2']);
  });

  test('the timeout counts time in JavaScript, aborts the signal, and frees the rows', async () => {
    const db = await database(counters(2));
    let aborted = false;
    const wait = async (_: unknown, { signal }: { signal: AbortSignal }) => {
      await setTimeout(30_000, undefined, { signal }).catch(() => undefined);
      aborted = true;
    };
    const error = await failure(
      runSteps(
        db,
        tables,
        ({ over }) => [over('counters').set({ n: 1 }), over('counters').eachBatch(wait)],
        {
          timeout: '300ms',
        },
      ),
    );

    expect(error).toMatchObject({
      code: 'TIMEOUT',
      message: expect.stringContaining('timeout of 300ms'),
    });
    expect(aborted).toBe(true);
    expect(await db.lines('select n from counters for update nowait')).toEqual(['0', '0']);
  });
});

test('rows of inheriting tables that share a key are refused, not mixed up', async () => {
  const db = await database(
    `${counters(1)} create table kid () inherits (counters); insert into kid values (1, 500)`,
  );
  expect(await failure(up(project(db, { '1_count': increment() }).options))).toMatchObject({
    code: 'DUPLICATE_KEY',
    place: { row: 'id=1' },
  });
  expect(await db.lines(tally())).toEqual(['0|1', '500|1']);
});

test('a key whose operators are off the search path is refused', async () => {
  const db = await database(
    'create schema e; create extension citext schema e; create table t (id e.citext primary key)',
  );
  const running = runSteps(
    db,
    { t: table('t', row({ id: col.text().primaryKey() })) },
    ({ over }) => [over('t').delete()],
  );
  expect((await failure(running)).message).toContain('schema e must be on the search path');
});
