import { up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment } from '../support/counters.js';
import { database } from '../support/database.js';
import { perBatch, recorder, stateOf } from '../support/faults.js';
import { failure, project } from '../support/project.js';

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
        `batch after id=5 up to id=10: .*backend ${pid} ` +
          `\\(.*application shop, idle in transaction.*lockTimeout is 600ms`,
      ),
    );
    const [first = 0, second = 0, ...more] = seen.map((message) =>
      Number(/in (\d+)ms$/.exec(message)?.[1]),
    );
    expect(first).toBeLessThan(second);
    expect(more).toEqual([]);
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
