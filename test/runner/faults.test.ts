import { setTimeout } from 'node:timers/promises';
import { type DatamigEvent, mark, runMigration, sql, status, up } from 'datamig';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  atGate,
  counters,
  gateAt,
  increment,
  incrementSource,
  tally,
} from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/server.js';

const perBatch = { transaction: 'per-batch', batchSize: 5 } as const;
const gated = (fields = "transaction: 'per-batch',") =>
  incrementSource(`${fields} batchSize: 5, lockTimeout: 0`, gateAt(12));
const stateOf = async (options: object) => (await status(options)).migrations[0];
const recorder = (type: 'retry' | 'wait' | 'log') => {
  const seen: string[] = [];
  const onEvent = (event: DatamigEvent) =>
    event.type === type && seen.push('message' in event ? event.message : event.reason);
  return { seen, onEvent };
};
const firstTime = (id: number, act: () => unknown) => {
  let done = false;
  return async (current: number) => {
    if (current !== id || done) return;
    done = true;
    await act();
  };
};

describe('exactly once', () => {
  test('after SIGKILL in a batch, with no unlock step', async () => {
    const db = await database(`${counters(20)} select pg_advisory_lock(1)`);
    const { launch, cli, options } = project(db, { '1_count': gated() });
    const { child, done } = launch('up');
    await db.backend(atGate);
    expect(await stateOf(options)).toMatchObject({
      status: 'running',
      progress: { rowsDone: 10, rowsTotal: 20 },
    });

    child.kill('SIGKILL');
    await done;
    await db.exec('select pg_advisory_unlock(1)');

    await expect.poll(async () => (await stateOf(options))?.status).toBe('interrupted');
    expect(await db.lines(tally())).toEqual(['0|10', '1|10']);
    expect((await cli('up')).code).toBe(0);
    expect(await db.lines(tally())).toEqual(['1|20']);
  });

  test.for(['single', 'per-batch'] as const)(
    'when the backend is terminated while a callback awaits (%s)',
    async (transaction) => {
      const db = await database(counters(20));
      const terminate = firstTime(12, async () => {
        await db.exec(
          `select pg_terminate_backend(${await db.backend(`backend_xid is not null and state = 'idle in transaction'`)})`,
        );
        await new Promise(() => undefined);
      });
      const { seen, onEvent } = recorder('retry');

      await up({
        ...project(db, { '1_count': increment({ ...perBatch, transaction }, terminate) }).options,
        onEvent,
      });

      expect(seen).toEqual([
        expect.stringMatching(
          /terminating connection due to administrator command; retry 1 of 8 in/,
        ),
      ]);
      expect(await db.lines(tally())).toEqual(['1|20']);
    },
  );

  test.for([
    ['before', 'per-batch'],
    ['after', 'per-batch'],
    ['before', 'single'],
    ['after', 'single'],
  ] as const)(
    'when the connection is cut %s the server gets COMMIT (%s)',
    async ([when, transaction]) => {
      const db = await database(counters(20));
      const proxy = await startProxy(db.url);
      onTestFinished(proxy.close);
      proxy.cutAtCommit(when, 'update "public"."counters"');

      const { migrations } = await up(
        project(proxy, { '1_count': increment({ ...perBatch, transaction }) }).options,
      );

      expect([proxy.cuts(), await db.lines(tally())]).toEqual([1, ['1|20']]);
      expect(migrations).toMatchObject([
        { status: 'applied', tables: { counters: { updated: 20 } } },
      ]);
    },
  );

  test('when a backend is terminated the moment that it is ready', async () => {
    const db = await database(counters(20));
    const proxy = await startProxy(db.url);
    onTestFinished(proxy.close);
    const terminateTwice = firstTime(12, async () => {
      proxy.endAtStartUp((pid) => db.exec(`select pg_terminate_backend(${pid})`));
      await db.exec(`select pg_terminate_backend(pid) from pg_stat_activity
        where datname = current_database() and application_name = 'datamig'`);
      await new Promise(() => undefined);
    });
    const { seen, onEvent } = recorder('retry');

    await up({
      ...project(proxy, { '1_count': increment(perBatch, terminateTwice) }).options,
      onEvent,
    });

    expect(seen.at(-1)).toMatch(
      /terminating connection due to administrator command; retry [2-8] of 8 in/,
    );
    expect([proxy.cuts(), await db.lines(tally())]).toEqual([1, ['1|20']]);
  });

  test("when that backend is from the caller's pool, the call fails and the next one works", async () => {
    const db = await database(counters(20));
    const proxy = await startProxy(db.url);
    const client = new pg.Pool({ connectionString: proxy.url });
    onTestFinished(() => client.end().finally(proxy.close));
    proxy.endAtStartUp((pid) => db.exec(`select pg_terminate_backend(${pid})`));
    const run = () => runMigration(increment(perBatch), { client });

    await expect(run()).rejects.toMatchObject({ code: 'CONNECTION_LOST', sqlState: '57P01' });
    await run();

    expect(await db.lines(tally())).toEqual(['1|20']);
  });

  test('when the server crashes and restarts', async () => {
    const server = await startServer();
    onTestFinished(server.stop);
    const query = async (text: string) => {
      const client = await new pg.Client(server.url).connect();
      return client.query(text).finally(() => client.end());
    };
    await query(counters(20));
    let restarted: Promise<void> | undefined;
    const crash = firstTime(12, async () => {
      restarted = server.control('restart', '-m', 'immediate');
      await restarted;
    });

    await up({
      ...project(server, { '1_count': increment(perBatch, crash) }).options,
      retries: 12,
    });

    await restarted;
    expect((await query(tally())).rows).toEqual([{ n: 1, count: '20' }]);
  });

  test.for(['single', 'per-batch'])(
    'when five runners start together with no ledger (%s)',
    async (transaction) => {
      const db = await database(`${counters(200)} create table calls (what text)`);
      const call = (what: string) =>
        `({ db }) => sql\`insert into calls values ('${what}')\`.execute(db)`;
      const steps = `up: ({ over, once }) => [once(${call('once')}), over('counters').map(({ n }) => ({ n: n + 1 }))], verify: ${call('verify')}`;
      const { options } = project(db, {
        '1_a': incrementSource(`transaction: '${transaction}', batchSize: 5, ${steps}`),
        '2_b': incrementSource(),
      });

      await Promise.all([1, 1, 2, 3, 1].map((workers) => up({ ...options, workers })));

      expect([await db.lines(tally()), await db.lines('select * from calls')]).toEqual([
        ['2|200'],
        ['once', 'verify'],
      ]);
    },
  );

  test('a second up says that it waits, and mark refuses to pull the record from under a runner', async () => {
    const db = await database(`${counters(20)} select pg_advisory_lock(1)`);
    const { launch, options } = project(db, { '1_count': gated('') });
    const first = launch('up');
    await db.backend(atGate);
    const second = launch('up');
    await expect
      .poll(() => second.output.stderr)
      .toMatch(/Another runner \(.*\) is at work on it; waiting for it/);
    await expect
      .poll(async () => (await stateOf(options))?.progress)
      .toMatchObject({ rowsDone: 10, timeLeftMs: expect.any(Number) });
    expect((await failure(mark({ ...options, all: true, as: 'pending' }))).code).toBe(
      'STILL_RUNNING',
    );

    await db.exec('select pg_advisory_unlock(1)');

    expect(await Promise.all([first.done, second.done])).toMatchObject([
      { code: 0 },
      { code: 0, stderr: expect.stringContaining('Another runner has applied it') },
    ]);
    expect(await db.lines(tally())).toEqual(['1|20']);
  });

  test('an edited file waits for a live runner, and one that seemed gone stops when it is taken over', async () => {
    const db = await database(counters(20));
    const fields = "transaction: 'per-batch', batchSize: 5";
    const old = project(db, { '1_count': incrementSource(fields) });
    const edited = project(db, {
      '1_count': incrementSource(fields, 'if (rows[0].id > 10) throw new Error("stop");'),
    });
    let asked = 0;
    const throttle = async () => {
      if (++asked !== 2) return;
      expect((await failure(up(edited.options))).code).toBe('STILL_RUNNING');
      await db.exec(`create function silence() returns trigger language plpgsql as 'begin new.heartbeat_at := null; return new; end';
        create trigger silence before update on datamig.ledger_records for each row execute function silence();
        update datamig.ledger_records set heartbeat_at = null`);
      await failure(up(edited.options));
    };

    expect((await failure(up({ ...old.options, throttle }))).code).toBe('LEDGER_CHANGED');

    expect(await db.lines(tally())).toEqual(['0|10', '1|10']);
    expect((await stateOf(old.options))?.error?.code).toBe('CALLBACK_FAILED');
  });
});

describe('retries', () => {
  test('a deadlock is retried', async () => {
    const db = await database(counters(20));
    const app = await db.connect();
    await app.query(
      `set deadlock_timeout = '1min'; begin; update counters set note = 'app' where id = 4`,
    );
    const { seen, onEvent } = recorder('retry');
    const running = up({ ...project(db, { '1_count': increment(perBatch) }).options, onEvent });
    await db.backend(`wait_event_type = 'Lock'`);

    await app.query(`update counters set note = 'app' where id = 1; commit`);
    await running;

    expect(seen).toEqual([expect.stringContaining('deadlock detected; retry 1')]);
    expect(await db.lines('select n, count(note) from counters group by n')).toEqual(['1|2']);
  });

  test('are bounded and back off, and a lock timeout names the blocking backend', async () => {
    const db = await database(counters(20));
    const app = await db.connect(`${db.url}?application_name=shop`);
    const [{ pid }] = (await app.query('select pg_backend_pid() as pid')).rows;
    await app.query(`begin; update counters set note = 'secret' where id = 7`);
    const { seen, onEvent } = recorder('retry');
    const { options } = project(db, {
      '1_count': increment({ ...perBatch, lockTimeout: '600ms' }),
    });

    const error = await failure(up({ ...options, retries: 2, onEvent }));

    expect(error).toMatchObject({ code: 'LOCK_TIMEOUT', exitCode: 1 });
    expect(error.message).toMatch(
      new RegExp(
        `batch after id=5 up to id=10: .*backend ${pid} \\(.*application shop, idle in transaction.*lockTimeout is 600ms`,
      ),
    );
    const [first = 0, second = 0, ...more] = seen.map((message) =>
      Number(/in (\d+)ms$/.exec(message)?.[1]),
    );
    expect([first < second, more]).toEqual([true, []]);
    expect((await stateOf(options))?.error?.message).toBe(error.message);
  });

  test('status says whose lock a run is waiting for', async () => {
    const db = await database(counters(20));
    const app = await db.connect();
    await app.query('begin; select from counters where id = 7 for update');
    const { options } = project(db, { '1_count': increment({ ...perBatch, lockTimeout: 0 }) });
    const running = up(options);

    await expect
      .poll(async () => (await stateOf(options))?.progress?.waiting)
      .toMatch(/^a lock held by backend \d+/);

    await app.query('commit');
    await running;
  });

  test('an error of the migration is not retried', async () => {
    const db = await database(`${counters(1)} alter table counters add check (n = 0)`);
    let calls = 0;
    await failure(up(project(db, { '1_count': increment(perBatch, () => ++calls) }).options));
    expect(calls).toBe(1);
  });
});

describe('timeouts', () => {
  test('a slow statement is cancelled in the server and rolled back', async () => {
    const db = await database(counters(3));
    const migration = increment({
      timeout: '1s',
      up: ({ over, once }) => [
        over('counters').set({ n: 1 }),
        once(({ db }) => sql`select pg_sleep(30)`.execute(db)),
      ],
    });

    const error = await failure(up(project(db, { '1_slow': migration }).options));

    expect(error.message).toBe(
      '1_slow, step 2: The transaction ran past its timeout of 1s and was rolled back',
    );
    expect(
      await db.value(
        `select count(*) from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`,
      ),
    ).toBe('0');
    expect(await db.lines(tally())).toEqual(['0|3']);
  });

  test('an adaptive batch is halved down to the row that is too slow, which is named', async () => {
    const db = await database(counters(4));
    const { seen, onEvent } = recorder('retry');
    const migration = increment(
      { transaction: 'per-batch', timeout: '500ms' },
      (id) => id === 2 && setTimeout(600),
    );

    const error = await failure(up({ ...project(db, { '1_count': migration }).options, onEvent }));

    expect(seen.map((message) => message.split('; ')[1])).toEqual([
      'trying batches of 2',
      'trying batches of 1',
    ]);
    expect(error).toMatchObject({ code: 'TIMEOUT', place: { batch: 'after id=1 up to id=2' } });
    expect(await db.lines(tally())).toEqual(['0|3', '1|1']);
  });

  test('a frozen client loses its row locks', async () => {
    const db = await database(counters(20));
    const source = incrementSource(
      "transaction: 'per-batch', batchSize: 5, timeout: '1s'",
      `if (rows[0].id === 6 && !process.env.THAWED) process.kill(process.pid, 'SIGSTOP');`,
    );
    const { launch, cli } = project(db, { '1_count': source });
    const { child, done } = launch('up');
    await expect.poll(() => db.lines(tally()), { interval: 10 }).toEqual(['0|15', '1|5']);
    await db.backend(
      `backend_xid is not null and state = 'idle in transaction' and query like 'update "public"%'`,
    );

    await db.exec(`set lock_timeout = '20s'; update counters set note = 'app' where id = 6`);

    child.kill('SIGCONT');
    expect(await done).toMatchObject({ code: 1, stderr: expect.stringContaining('timeout of 1s') });
    await cli('up', { THAWED: '1' });
    expect(await db.lines(tally())).toEqual(['1|20']);
  });
});

describe('workers', () => {
  const keys = {
    uuid: ['id uuid primary key', 'md5(g::text)::uuid', 'id: col.uuid().primaryKey()'],
    'skewed text': [
      'id text primary key',
      `case when g % 50 = 0 then md5(g::text) else 'same-prefix-' || g end`,
      'id: col.text().primaryKey()',
    ],
    'skewed integer': [
      'id bigint primary key',
      'g::bigint * g * g * g',
      'id: col.bigint().primaryKey()',
    ],
    composite: [
      'a int, id int, primary key (a, id)',
      'g / 1900, g',
      'id: col.integer().primaryKey(), a: col.integer().primaryKey()',
    ],
  };

  test.for(Object.entries(keys))(
    'split %s keys evenly, and their number may change between resumes',
    async ([, [columns, values, declared = '']]) => {
      const db = await database(
        `create table counters (${columns}, n int default 0); insert into counters select ${values} from generate_series(1, 2000) g`,
      );
      const source = incrementSource(
        "transaction: 'per-batch', batchSize: 50, up: ({ over }) => [over('counters').map(({ n }) => ({ n: n + 1 }))]",
      );
      const { options } = project(db, {
        '1_count': source.replace('id: col.integer().primaryKey()', declared),
      });
      const runSome = (workers: number) => {
        const stop = new AbortController();
        let batches = 0;
        return failure(
          up({
            ...options,
            workers,
            signal: stop.signal,
            onEvent: ({ type }) => type === 'progress' && ++batches === 5 && stop.abort(),
          }),
        );
      };
      const ranges = () => db.lines(`select count(*) from datamig.ledger_checkpoints`);

      await runSome(2);
      expect(await db.lines('select distinct estimate from datamig.ledger_checkpoints')).toEqual([
        '500',
      ]);
      await runSome(6);
      expect(await ranges()).toEqual(['12']);
      await runSome(1);
      await up({ ...options, workers: 3 });

      expect(await db.lines(tally())).toEqual(['1|2000']);
    },
  );

  test('work at the same time, but steps stay in order', async () => {
    const db = await database(counters(400));
    const inside = new Set<number>();
    const migration = increment({
      ...perBatch,
      up: ({ over }) => [
        over('counters').eachBatch(async (rows, { tables }) => {
          inside.add(rows[0]?.id as number);
          await expect.poll(() => inside.size, { interval: 5 }).toBeGreaterThanOrEqual(3);
          await tables.counters.update(rows.map(({ id }) => ({ id, n: 1 })));
        }),
        over('counters').set((eb) => ({
          n: eb
            .selectFrom('counters')
            .select(sql<number>`2 * min(n)`.as('least'))
            .where('n', '<', 2),
        })),
      ],
      timeout: '10s',
    });

    await up({ ...project(db, { '1_count': migration }).options, workers: 3, batchSize: 20 });

    expect(await db.lines(tally())).toEqual(['2|400']);
  });

  test('end their batches when one of them fails', async () => {
    const db = await database(counters(400));
    const { options } = project(db, {
      '1_count': increment(
        perBatch,
        firstTime(210, () => Promise.reject(new Error('broken'))),
      ),
    });

    expect((await failure(up({ ...options, workers: 4 }))).place.row).toBe('id=210');

    expect(await db.value('select count(*) from counters where n = 1')).toBe(
      String((await stateOf(options))?.progress?.rowsDone),
    );
    await up(options);
    expect(await db.lines(tally())).toEqual(['1|400']);
  });
});

describe('throttling', () => {
  test('a sleep or a rate cap waits between batches, outside any transaction, and says why', async () => {
    const db = await database(counters(15));
    const open: Promise<string | undefined>[] = [];
    const waits: string[] = [];
    const onEvent = (event: DatamigEvent) => {
      if (event.type !== 'wait') return;
      waits.push(event.reason);
      open.push(
        db.value(`select count(*) from (select from counters for update skip locked) as free`),
      );
    };
    const { options, add } = project(db, { '1_a': increment(perBatch) });

    await up({ ...options, onEvent, config: { sleep: '200ms' } });
    add('2_b', increment(perBatch));
    await up({ ...options, onEvent, maxRowsPerSecond: 10 });

    expect(waits).toEqual([
      ...Array(2).fill('the sleep of 200ms between batches'),
      ...Array(2).fill('the cap of 10 rows per second'),
    ]);
    expect(await Promise.all(open)).toEqual(Array(4).fill('15'));
  });

  test('a throttle function holds the run, which status shows, until it lets go', async () => {
    const db = await database(counters(10));
    let reason: string | undefined = 'the nightly backup';
    const asked: object[] = [];
    const { options } = project(db, { '1_count': increment(perBatch) });
    const running = up({
      ...options,
      config: { throttle: async (run) => asked.push(run) > 1 && reason },
    });

    await expect
      .poll(() => stateOf(options))
      .toMatchObject({
        status: 'running',
        progress: { rowsDone: 5, waiting: 'the nightly backup' },
      });
    reason = undefined;
    await running;

    expect([asked[0], await db.lines(tally())]).toEqual([
      { name: '1_count', target: '' },
      ['1|10'],
    ]);
  });

  test('a stop is heard during a long wait', async () => {
    const db = await database(counters(10));
    const stop = new AbortController();
    const { options } = project(db, { '1_count': increment(perBatch) });
    const error = await failure(
      up({
        ...options,
        sleep: '1h',
        signal: stop.signal,
        onEvent: ({ type }) => type === 'wait' && stop.abort(),
      }),
    );
    expect([error.code, await db.lines(tally())]).toEqual(['INTERRUPTED', ['0|5', '1|5']]);
  });

  test('a single transaction is never made to wait, and says so', async () => {
    const { options } = project(await database(counters(10)), {
      '1_count': increment({ batchSize: 2 }),
    });
    expect((await up({ ...options, sleep: '1h' })).warnings).toMatchObject([
      { code: 'SINGLE_TRANSACTION' },
    ]);
  });
});
