import { type DatamigEvent, down, pause, type RunResult, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { listed, sums, tenant } from '../history/tenants.js';
import { counters, increment } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';

const names = ['t_1', 't_2', 't_3', 't_4'];
const allCounters = names.map((name) => `${name}.counters`);
const tenants = names.map((name) => tenant(name)).join('');
const perBatch = { transaction: 'per-batch', batchSize: 1 } as const;
const two = { '1_a': increment(perBatch), '2_b': increment() };
const broken = `${tenants} alter table t_1.counters drop n;
  alter table t_3.counters add check (n < 2);`;

/** Holds up each caller until `size` have come, and then does `action` before letting them go. */
function meeting(size: number, action: () => unknown = () => undefined) {
  let arrived = 0;
  let open: (value: unknown) => void = () => undefined;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return () => {
    arrived += 1;
    if (arrived === size) open(action());
    return opened;
  };
}

describe('keepGoing', () => {
  test.for([
    [false, 1],
    [false, 3],
    [true, 3],
  ] as const)(
    'goes on to the other targets (dry: %s, parallel: %i)',
    async ([dryRun, parallel]) => {
      const db = await database(broken);
      const { options } = project(db, two);
      const done = dryRun ? 'rehearsed' : 'applied';

      const error = await failure(
        up({ ...options, schema: 't_*', keepGoing: true, dryRun, parallel }),
      );

      expect(error).toMatchObject({ exitCode: 1, message: '2 of 4 targets failed: t_1, t_3' });
      const { migrations } = error.result as RunResult;
      expect(migrations.map(({ error, status }) => error?.code ?? status)).toEqual(
        [
          ['DRIFT', 'pending'],
          [done, done],
          [done, 'BAD_ROWS'],
          [done, done],
        ].flat(),
      );
      expect(await sums(db, ...allCounters.slice(1))).toBe(dryRun ? '0|0|0' : '2|1|2');
    },
  );

  test('a dry run goes on to the other tables of a schema', async () => {
    const db = await database(`${['c_a', 'c_b', 'c_c'].map((name) => counters(1, name)).join('')}
      alter table c_b add check (n = 0)`);
    const { options } = project(db, { '1_a': increment() });
    const table = { counters: 'c_?' };

    const error = await failure(
      up({ ...options, name: 'a', table, keepGoing: true, dryRun: true }),
    );

    const statuses = (error.result as RunResult).migrations.map(({ status }) => status);
    expect(statuses).toEqual(['rehearsed', 'failed', 'rehearsed']);
  });
});

describe('parallel', () => {
  test('works on that many targets at once, each in order, up and down', async () => {
    const db = await database(tenants);
    const { options } = project(db, { ...two, '1_a': increment(perBatch, meeting(3)) });
    const running = new Set<string>();
    const widths: number[] = [];
    const finished: string[] = [];
    const onEvent = (event: DatamigEvent) => {
      if (event.type === 'start') widths.push(running.add(event.target).size);
      if (event.type !== 'finish') return;
      running.delete(event.result.target);
      if (event.result.target === 't_2') finished.push(event.result.name);
    };

    await up({ ...options, schema: 't_*', parallel: 3, onEvent });

    expect(Math.max(...widths)).toBe(3);
    expect(finished).toEqual(['1_a', '2_b']);
    expect(await sums(db, ...allCounters)).toBe('2|2|2|2');
    await down({ ...options, schema: 't_*', parallel: 3 });
    expect(await sums(db, ...allCounters)).toBe('1|1|1|1');
  });

  test.for(['interrupted', 'paused'])('can be %s, and goes on from there', async (how) => {
    const db = await database(tenants);
    const stop = new AbortController();
    const halt = () => (how === 'paused' ? pause({ ...options, name: 'a' }) : stop.abort());
    const { options } = project(db, { '1_a': increment(perBatch, meeting(2, halt)) });
    const chosen = { ...options, schema: 't_*', parallel: 2, keepGoing: true };

    const error = await failure(up({ ...chosen, signal: stop.signal }));

    expect(error.code).toBe(how.toUpperCase());
    expect(listed(error.result as RunResult)).toEqual([
      `t_1/1_a ${how}`,
      `t_2/1_a ${how}`,
      't_3/1_a pending',
      't_4/1_a pending',
    ]);
    await db.exec('delete from datamig.ledger_pauses');
    await up(chosen);
    expect(await sums(db, ...allCounters)).toBe('1|1|1|1');
  });

  test('starts nothing more after a failure, and lets the others end', async () => {
    const db = await database(broken);
    const afterFailure = meeting(2);
    const { options } = project(db, { ...two, '1_a': increment(perBatch, afterFailure) });
    const onEvent = (event: DatamigEvent) =>
      event.type === 'targets' && event.failed > 0 && afterFailure();

    const error = await failure(up({ ...options, schema: 't_*', parallel: 2, onEvent }));

    expect(error.code).toBe('DRIFT');
    expect(await sums(db, ...allCounters.slice(1))).toBe('1|0|0');
  });

  test("does not succeed where the ledger has lost another target's run", async () => {
    const db = await database(tenants);
    const { options } = project(db, { '1_a': increment(perBatch, meeting(2)) });
    const onEvent = (event: DatamigEvent) => {
      if (event.type !== 'targets' || event.done < 2) return;
      db.execSync("delete from datamig.ledger_records where target = 't_1'");
    };

    const error = await failure(up({ ...options, schema: 't_[12]', parallel: 2, onEvent }));

    expect(error.code).toBe('LEDGER_CHANGED');
  });

  test('is refused with a limit', async () => {
    const { options } = project(undefined, two);
    expect((await failure(up({ ...options, parallel: 2, limit: 1 }))).code).toBe('USAGE');
  });
});
