import { setTimeout } from 'node:timers/promises';
import { sql, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { recorder } from '../support/faults.js';
import { failure, project } from '../support/project.js';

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
        `select count(*) from pg_stat_activity where datname = current_database()
          and wait_event = 'PgSleep'`,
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
