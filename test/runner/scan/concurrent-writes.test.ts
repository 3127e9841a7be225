import { up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';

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
            `select count(*) from pg_stat_activity where datname = current_database()
              and wait_event_type = 'Lock'`,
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
