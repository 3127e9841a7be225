import { type DatamigEvent, sql, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';

describe('big tables', () => {
  test('the size is announced, then the progress, and too much is refused', async () => {
    const db = await database(counters(5000));
    const { options } = project(db, { '1_count': increment() });
    const events: DatamigEvent[] = [];

    await up({
      ...options,
      dryRun: true,
      onEvent: (event) => event.type === 'copy' && events.push(event),
    });
    expect(events).toMatchObject([
      { starting: true, tables: 1, rowsDone: 0, rowsTotal: 5000, bytes: expect.any(Number) },
      { rowsDone: 5000 },
    ]);

    const limited = { ...options, dryRun: true, config: { dryRun: { maxCopySize: '100kB' } } };
    expect(await failure(up(limited))).toMatchObject({
      code: 'COPY_TOO_LARGE',
      exitCode: 2,
      hint: expect.stringContaining('--sample'),
    });
    expect(await up({ ...limited, sample: 10 })).toMatchObject({
      sampled: true,
      migrations: [{ tables: { counters: { updated: 10 } } }],
    });
  });

  test('a table of several chunks is copied whole', async () => {
    const db = await database(`create table counters (id int primary key, n int default 0,
        pad text default repeat('x', 900)) with (fillfactor = 10);
      insert into counters (id) select generate_series(1, 9000)`);
    const migration = increment({ up: ({ over }) => [over('counters').delete()] });
    const done: number[] = [];
    const { migrations } = await up({
      ...project(db, { '1_all': migration }).options,
      dryRun: true,
      onEvent: (event) => event.type === 'copy' && done.push(event.rowsDone),
    });
    expect(done).toEqual([0, 4096, 8192, 9000]);
    expect(migrations[0]?.tables.counters?.deleted).toBe(9000);
  });

  test('temp_buffers and the tablespace are config', async () => {
    const db = await database(counters(1));
    let seen: unknown;
    const migration = increment({
      up: ({ once }) => [
        once(async ({ db }) => {
          seen = (
            await sql`select current_setting('temp_buffers') as buffers,
              current_setting('temp_tablespaces') as space`.execute(db)
          ).rows[0];
        }),
      ],
    });
    const options = { ...project(db, { '1_look': migration }).options, dryRun: true };

    await up({
      ...options,
      config: { dryRun: { tempBuffers: '24MB', tempTablespace: 'pg_default' } },
    });

    expect(seen).toEqual({ buffers: '24MB', space: 'pg_default' });
    expect(
      (await failure(up({ ...options, config: { dryRun: { tempTablespace: 'nowhere' } } })))
        .message,
    ).toContain('Tablespace nowhere does not exist');
  });
});
