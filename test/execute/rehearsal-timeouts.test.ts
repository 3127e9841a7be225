import { type DatamigEvent, sql, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { compareRuns } from '../support/differential.js';
import { project } from '../support/project.js';

describe('timeouts', () => {
  test('apply as in the real run', async () => {
    const db = await database(counters(3));
    const migration = increment({
      timeout: '300ms',
      up: ({ once }) => [once(({ db }) => sql`select pg_sleep(30)`.execute(db))],
    });
    expect((await compareRuns(db, project(db, { '1_slow': migration }).options)).end).toBe(
      'TIMEOUT',
    );
  });

  test('leave out the time to copy', async () => {
    const db = await database(`${counters(1)}
        create function slow(n int) returns int immutable language sql as
      $$ select n from pg_sleep(case when n = 0
      and current_setting('application_name') = 'datamig' then 1.5 else 0 end) $$;
      create index on counters (slow(n))`);
    const { migrations } = await up({
      ...project(db, { '1_count': increment({ timeout: '1s' }) }).options,
      dryRun: true,
    });
    expect(migrations).toMatchObject([{ status: 'rehearsed' }]);
  });

  test('halve an adaptive batch, as the real run does', async () => {
    const db = await database(counters(20));
    const migration = increment({
      transaction: 'per-batch',
      timeout: '1s',
      up: ({ over }) => [
        over('counters').eachBatch(async (rows, { tables, db }) => {
          if (rows.length > 10) await sql`select pg_sleep(30)`.execute(db);
          await tables.counters.update(rows.map(({ id, n }) => ({ id, n: n + 1 })));
        }),
      ],
    });
    const retries: string[] = [];
    const onEvent = (event: DatamigEvent) => event.type === 'retry' && retries.push(event.message);

    expect(
      (await compareRuns(db, { ...project(db, { '1_slow': migration }).options, onEvent })).end,
    ).toBe('counters 0/20/0');

    expect(retries).toEqual(Array(2).fill(expect.stringContaining('trying batches of 10')));
    expect(await db.lines(tally())).toEqual(['1|20']);
  });
});
