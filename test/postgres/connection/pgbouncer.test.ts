import { sql, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import {
  atGate,
  counters,
  gateAt,
  increment,
  incrementSource,
  tally,
} from '../../support/counters.js';
import { database } from '../../support/database.js';
import { pgbouncer, pooled } from '../../support/pgbouncer.js';
import { failure, project } from '../../support/project.js';

describe.skipIf(!pgbouncer)('through PgBouncer in transaction mode', () => {
  test.for([1, 3])(
    'two runners and then a third apply once, and leave no lock, setting or object (pool of %i)',
    async (size) => {
      const db = await database(counters(300));
      const pool = await pooled(db, size);
      const { cli } = project(pool, {
        '1_a': incrementSource("transaction: 'per-batch', batchSize: 5"),
        '2_b': incrementSource(),
      });

      const runs = [
        await cli('up --dry-run'),
        await cli('up --dry-run --sample 5'),
        ...(await Promise.all([cli('up --workers 2'), cli('up')])),
        await cli('up'),
      ];

      expect(runs).toMatchObject([
        ...Array(4).fill({ code: 0 }),
        { code: 0, stdout: 'Nothing to apply.\n' },
      ]);
      expect(await db.lines(tally())).toEqual(['2|300']);
      const client = await db.connect(pool.url);
      const leftovers = `select name from pg_settings where source = 'session'
        and name not in ('application_name', 'client_encoding')
      union all select name from pg_prepared_statements union all select name from pg_cursors
      union all select relname from pg_class where relpersistence = 't'
      union all select locktype from pg_locks where locktype = 'advisory' and database = (select oid
      from pg_database where datname = current_database())`;
      for (let backend = 0; backend < size; backend += 1)
        expect((await client.query(leftovers)).rows).toEqual([]);
    },
  );

  test('a timeout cancels the statement in the server', async () => {
    const db = await database(counters(3));
    const migration = increment({
      timeout: '1s',
      up: ({ over, once }) => [
        over('counters').set({ n: 1 }),
        once(({ db }) => sql`select pg_sleep(30)`.execute(db)),
      ],
    });

    expect(
      (await failure(up(project(await pooled(db, 3), { '1_slow': migration }).options))).message,
    ).toContain('timeout of 1s');

    expect(
      await db.value(
        `select count(*) from pg_stat_activity where datname = current_database()
          and wait_event = 'PgSleep'`,
      ),
    ).toBe('0');
    expect(await db.lines(tally())).toEqual(['0|3']);
  });

  test('a cancel reaches the server', async () => {
    const db = await database(`${counters(3)} select pg_advisory_lock(1)`);
    const cancel = new AbortController();
    const { options } = project(await pooled(db, 3), {
      '1_a': incrementSource('lockTimeout: 0', gateAt(1)),
    });
    const running = failure(up({ ...options, cancelSignal: cancel.signal }));
    await db.backend(atGate);

    cancel.abort();

    expect((await running).code).toBe('INTERRUPTED');
    expect(await db.lines('select n from counters for update nowait')).toEqual(['0', '0', '0']);
  });
});
