import { col, defineMigration, row, sql, table, up } from 'datamig';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';

describe('--diff', () => {
  test('shows a table with no key as rows that went and came', async () => {
    const db = await database('create table t (n int, j json); insert into t values (1), (1), (2)');
    const migration = defineMigration({
      tables: { t: table('t', row({ n: col.integer() })) },
      up: ({ once }) => [
        once(({ db }) => db.updateTable('t').set({ n: 3 }).where('n', '=', 2).execute()),
      ],
    });
    expect(
      (await up({ ...project(db, { '1_t': migration }).options, dryRun: true, diff: true }))
        .migrations[0]?.tables.t?.rows,
    ).toEqual([
      { change: 'inserted', key: {}, columns: { n: { after: '3' } } },
      { change: 'deleted', key: {}, columns: { n: { before: '2' } } },
    ]);
  });

  test('does not compare each row with each other, whatever the planner expects to find', async () => {
    const rows = 2000;
    const db = await database(counters(rows));
    const explain = ['log_min_duration=0', 'log_analyze=on', 'log_timing=off', 'log_level=notice'];
    const settings = [
      'session_preload_libraries=auto_explain',
      ...explain.map((line) => `auto_explain.${line}`),
    ];
    await db.exec(settings.map((line) => `alter database ${db.name} set ${line};`).join(''));
    const emit = vi.spyOn(pg.Client.prototype, 'emit');
    onTestFinished(() => emit.mockRestore());
    // The second is compared with a table that has no index, and its dead rows make it seem to have
    // inserted some.
    const { options } = project(db, { '1_first': increment(), '2_second': increment() });

    const { migrations } = await up({ ...options, dryRun: true, diff: 1 });

    expect(migrations[1]?.tables.counters?.rows).toEqual([
      { change: 'updated', key: { id: '1' }, columns: { n: { before: '1', after: '2' } } },
    ]);
    const plans = emit.mock.calls
      .filter(([event]) => event === 'notice')
      .map(([, { message }]) => String(message));
    const ofCopy = plans.filter((plan) => plan.includes('"pg_temp"."counters"')).join('\n');
    const wasted = [...ofCopy.matchAll(/Rows Removed by Join Filter: (\d+)/g)].map(([, count]) =>
      Number(count),
    );
    expect(ofCopy).toContain('Anti Join');
    expect(Math.max(0, ...wasted)).toBeLessThanOrEqual(rows);
  });

  test("leaves the next migration's planner settings alone", async () => {
    const db = await database(counters(3));
    const seen: unknown[] = [];
    const look = increment({
      up: ({ once }) => [
        once(async ({ db }) =>
          seen.push(
            ...(await sql`select current_setting('enable_nestloop') as loops`.execute(db)).rows,
          ),
        ),
      ],
    });
    await up({
      ...project(db, { '1_first': increment(), '2_look': look }).options,
      dryRun: true,
      diff: 1,
    });
    expect(seen).toEqual([{ loops: 'on' }]);
  });
});
