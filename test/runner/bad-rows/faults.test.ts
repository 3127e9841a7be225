import {
  col,
  defineMigration,
  type Migration,
  row,
  runMigration,
  runSlice,
  sql,
  table,
  up,
} from 'datamig';
import { withMigration } from 'datamig/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { badKeys, refusing, resultIn, type Steps, throwsFor } from '../../support/bad-rows.js';
import { atGate, counters, increment, type tables, tally } from '../../support/counters.js';
import { database, serverVersion } from '../../support/database.js';
import { gated, perBatch } from '../../support/faults.js';
import { failure, project } from '../../support/project.js';
import { startProxy } from '../../support/proxy.js';

const modes = [
  { transaction: 'per-batch', dryRun: false },
  { transaction: 'per-batch', dryRun: true },
  { transaction: 'single', dryRun: false },
  { transaction: 'single', dryRun: true },
] as const;

async function keepGoing(setup: string, fields: Partial<Migration<typeof tables>>, dryRun = false) {
  const db = await database(setup);
  const { options } = project(db, { '1_a': increment(fields) });
  return { db, error: await failure(up({ ...options, dryRun, keepGoing: true })) };
}

describe("a row's own fault", () => {
  test.for(modes)('is found where only COMMIT refuses it: %o', async ({ transaction, dryRun }) => {
    const setup = `${counters(12)} create table kept (id int references counters
      deferrable initially deferred); insert into kept values (4), (11)`;
    const steps: Steps = ({ over }) => [over('counters').delete()];

    const { error } = await keepGoing(setup, { transaction, batchSize: 5, up: steps }, dryRun);

    expect(badKeys(error)).toEqual(['id=4', 'id=11']);
  });

  test('is not a deferred constraint that a later step of a single migration mends', async () => {
    const db = await database(`${counters(3)} create table kept (id int references counters
      deferrable initially deferred); insert into kept values (2)`);
    const steps: Steps = ({ over, once }) => [
      over('counters').delete(),
      once(({ db }) => sql`delete from kept`.execute(db)),
    ];

    await up({ ...project(db, { '1_a': increment({ up: steps }) }).options, keepGoing: true });

    expect(await db.value('select count(*) from counters')).toBe('0');
  });

  test('is that of the later of two rows that clash', async () => {
    const steps: Steps = ({ over }) => [over('counters').map(({ id }) => ({ n: 1 + (id % 6) }))];
    const setup = `${counters(8)} create unique index on counters (n) where n > 0`;

    const { error } = await keepGoing(setup, { transaction: 'per-batch', up: steps });

    expect(badKeys(error)).toEqual(['id=7', 'id=8']);
  });

  test('is not that of rows which pass together', async () => {
    const setup = `${counters(5)} update counters set n = id;
      alter table counters add unique (n) deferrable, add check (n > 0)`;
    const steps: Steps = ({ over }) => [over('counters').set({ n: sql`5 - n` })];

    const { db, error } = await keepGoing(setup, { ...perBatch, up: steps });

    expect(badKeys(error)).toEqual(['id=5']);
    expect(await db.lines('select n from counters order by id')).toEqual(['4', '3', '2', '1', '5']);
  });

  test('is a filter that fails for it', async () => {
    const steps: Steps = ({ over }) => [
      over('counters').where(sql<boolean>`10 / (id - 4) <> 99`).set({ n: 1 }),
    ];

    const { error } = await keepGoing(counters(9), { up: steps });

    expect(badKeys(error)).toEqual(['id=4']);
  });

  test('is a rule that refuses what the server computes', async () => {
    const db = await database(counters(6));
    const Small = row({ id: col.integer().primaryKey(), n: col.integer().max(4) });
    const migration = defineMigration({
      tables: { counters: table('counters', Small) },
      allowBadRows: 2,
      up: ({ over }) => [over('counters').set({ n: sql`id` })],
    });

    const { badRows } = await runMigration(migration, { client: db.client });

    expect(badRows?.rows).toMatchObject([
      { row: 'id=5', column: 'n', code: 'INVALID_VALUE' },
      { row: 'id=6' },
    ]);
  });
});

describe('a fault of no row', () => {
  const notRowsOwn: Record<string, [Steps, string]> = {
    'a batch whose halves pass': [
      ({ over }) => [
        over('counters').eachBatch((rows) => {
          if (rows.length > 3) throw new Error('Too many');
        }),
      ],
      'CALLBACK_FAILED',
    ],
    'a constant': [({ over }) => [over('counters').set({ n: sql`1 / 0` })], 'SQL_ERROR'],
    'a missing table': [
      ({ over }) => [over('counters').eachBatch((_, { db }) => sql`table nope`.execute(db))],
      'SQL_ERROR',
    ],
    'a timeout': [
      ({ over }) => [over('counters').eachBatch(() => new Promise(() => undefined))],
      'TIMEOUT',
    ],
  };

  test.for(Object.entries(notRowsOwn))('stops the run: %s', async ([, [steps, code]]) => {
    const timeout = code === 'TIMEOUT' ? 300 : undefined;

    const { db, error } = await keepGoing(counters(10), { ...perBatch, timeout, up: steps });

    expect(error.code).toBe(code);
    expect(await db.value("select to_regclass('datamig.ledger_bad_rows')")).toBe('∅');
  });

  test('is not accepted where a callback fails for every row', async () => {
    const db = await database(counters(12));
    const migration = increment({ ...perBatch, allowBadRows: 50 }, () => Promise.reject('down'));
    const { options } = project(db, { '1_a': migration });

    expect((await failure(up(options))).message).toContain('no row passed step 1');
    expect((await failure(up(options))).code).toBe('BAD_ROWS');
  });
});

describe('the search for bad rows', () => {
  test.for(modes)('leaves true counts, of triggers too: %o', async ({ transaction, dryRun }) => {
    const db = await database(`${counters(20) + refusing(4, 9)} create table audit (id int);
      create function audit() returns trigger language plpgsql as $$
        begin insert into audit values (new.id); return new; end $$;
      create trigger audit before update on counters for each row execute function audit()`);
    const { options } = project(db, { '1_a': increment({ transaction, allowBadRows: 2 }) });

    const result = await up({ ...options, dryRun });

    expect(resultIn(result)?.tables).toMatchObject({
      counters: { updated: 18 },
      'public.audit': { inserted: 18 },
    });
  });

  test('lets no query of a failed callback through afterwards', async () => {
    const steps: Steps = ({ over }) => [
      over('counters').eachBatch((rows, { db }) =>
        Promise.all(
          rows.map(async ({ id }) => {
            await sql`select`.execute(db);
            throwsFor(1)(id);
            await sql`update counters set n = n + 1 where id = ${id}`.execute(db);
          }),
        ),
      ),
    ];

    const { db } = await keepGoing(counters(10), { ...perBatch, up: steps });

    expect(await db.lines(tally())).toEqual(['0|1', '1|9']);
  });

  test.skipIf(serverVersion < 160_000).for([
    { transaction: 'single', batchSize: 2 },
    { transaction: 'per-batch', batchSize: 200 },
  ] as const)('keeps fewer than 64 subtransactions: %o', async (fields) => {
    const db = await database(counters(200));
    const watcher = await db.connect();
    let most = 0;
    const migration = increment({ ...fields, allowBadRows: 100 }, async (id) => {
      if (id % 2 === 1) throw new Error('Odd');
      if (id < 190) return;
      const { rows } = await watcher.query(`select max(subxact_count) as kept
        from pg_stat_get_backend_idset() as id, pg_stat_get_backend_subxact(id)
        where pg_stat_get_backend_dbid(id) =
          (select oid from pg_database where datname = current_database())`);
      most = Math.max(most, rows[0].kept);
    });

    await up(project(db, { '1_a': migration }).options);

    expect(most).toBeGreaterThan(0);
    expect(most).toBeLessThan(60);
    expect(await db.lines(tally())).toEqual(['0|100', '1|100']);
  });

  test('keeps each key once after an unanswered COMMIT', async () => {
    const db = await database(counters(10) + refusing(2));
    const proxy = await startProxy(db.url);
    onTestFinished(proxy.close);
    proxy.cutAtCommit('after', 'insert into "datamig"."ledger_bad_rows"');
    const { options } = project(proxy, { '1_a': increment(perBatch) });

    const error = await failure(up({ ...options, keepGoing: true }));

    expect(proxy.cuts()).toBe(1);
    expect(badKeys(error)).toEqual(['id=2']);
    expect(await db.lines(tally())).toEqual(['0|1', '1|9']);
  });

  test('goes on after SIGKILL', async () => {
    const db = await database(`${counters(20) + refusing(3, 11, 18)} select pg_advisory_lock(1)`);
    const { launch, options } = project(db, { '1_a': gated() });
    const { child, done } = launch('up --keep-going');
    await db.backend(atGate);
    child.kill('SIGKILL');
    await done;
    await db.exec('select pg_advisory_unlock(1)');

    const error = await failure(up({ ...options, keepGoing: true }));

    expect(badKeys(error)).toEqual(['id=3', 'id=11', 'id=18']);
    expect(await db.lines(tally())).toEqual(['0|3', '1|17']);
  });

  test('works in the slices of a job queue', async () => {
    const db = await database(counters(20) + refusing(3, 18));
    const { options } = project(db, { '1_a': increment(perBatch) });
    const drain = async () => {
      const slice = { ...options, keepGoing: true, duration: 1, workers: 2 };
      while ((await runSlice(slice)).next !== 'done');
    };

    expect(badKeys(await failure(drain()))?.sort()).toEqual(['id=18', 'id=3']);
    await db.exec('alter table counters drop constraint refusing');
    await drain();

    expect(await db.lines(tally())).toEqual(['1|20']);
  });

  test("works in the test kit, and in a caller's transaction", async () => {
    const db = await database(counters(3));
    const migration = increment(perBatch, throwsFor(2));
    const listed = { result: { badRows: { count: 1, rows: [{ row: 'id=2' }] } } };

    await withMigration(
      migration,
      async ({ tables, run }) => {
        for (const id of [1, 2, 3]) await tables.counters.create({ id, n: 0 });
        expect(await failure(run('up', { keepGoing: true }))).toMatchObject(listed);
        expect((await tables.counters.all()).map(({ n }) => n)).toEqual([1, 0, 1]);
      },
      { databaseUrl: db.url },
    );
    await db.exec('begin');
    const error = await failure(runMigration(migration, { client: db.client, keepGoing: 5 }));

    expect(error).toMatchObject(listed);
    expect(await db.lines(tally())).toEqual(['0|3']);
  });
});
