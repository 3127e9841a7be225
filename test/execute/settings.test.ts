import { col, defineMigration, row, runMigration, sql, table, up } from 'datamig';
import { withMigration } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { increment } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { signed } from '../support/settings.js';

const logging = (name: string, fields = {}) =>
  increment({
    up: ({ once }) => [
      once(async ({ db, log }) =>
        log((await sql`select current_setting(${name}, true) as s`.execute(db)).rows[0].s),
      ),
    ],
    ...fields,
  });
const logsOf = async (options) => {
  const logs: string[] = [];
  await up({ ...options, onEvent: (event) => event.type === 'log' && logs.push(event.message) });
  return logs;
};

describe('settings', () => {
  test.for(['single', 'per-batch'] as const)(
    'reach every batch, and stay text (%s)',
    async (transaction) => {
      const db = await database(signed);
      const actor = `o'brien\\'); --`;
      const migration = increment({ transaction, batchSize: 1, settings: { 'app.actor': actor } });
      await up(project(db, { '1_count': migration }).options);
      expect(await db.lines('select distinct note from counters')).toEqual([actor]);
    },
  );

  test.for([false, true])(
    "of a migration win over the config's, for it alone (dry run: %s)",
    async (dryRun) => {
      const { options } = project(await database(signed), {
        '1_own': logging('app.actor', { settings: { 'App.Actor': 'own', 'app.other': 'x' } }),
        '2_config': logging('app.actor'),
        '3_other': logging('app.other'),
      });
      const logs = await logsOf({
        ...options,
        dryRun,
        config: { settings: { 'app.actor': 'config' } },
      });
      expect(logs).toEqual(['own', 'config', '']);
    },
  );

  test('apply in the test kit', () =>
    withMigration(
      logging('timezone', { settings: { timezone: 'Asia/Tokyo' } }),
      async ({ run }) => {
        expect((await run()).logs).toEqual(['Asia/Tokyo']);
      },
    ));

  test("do not reach a test's own queries after the run", () =>
    withMigration(increment({ settings: { 'app.actor': 'backfill' } }), async ({ run, db }) => {
      await run();
      const { rows } = await sql`select current_setting('app.actor') as actor`.execute(db);
      expect(rows).toEqual([{ actor: '' }]);
    }));

  test("are put back in a caller's transaction", async () => {
    const db = await database(signed);
    await db.exec(`begin; set local app.actor = 'caller'`);
    await runMigration(increment({ settings: { 'app.actor': 'ours' } }), { client: db.client });
    expect(
      await db.lines(`select distinct note, current_setting('app.actor') from counters`),
    ).toEqual(['ours|caller']);
  });

  test.for([
    { DateStyle: 'German' },
    { transaction_read_only: 'off' },
    { default_transaction_read_only: false },
    { search_path: 'other' },
    { statement_timeout: 0 },
    { role: 'postgres' },
    { track_counts: false },
    { "a', 'b": 'c' },
    { 'app.actor': undefined },
  ])('are refused in a migration and in the config: %j', async (settings) => {
    expect(() => increment({ settings })).toThrow(
      expect.objectContaining({ code: 'INVALID_MIGRATION' }),
    );
    expect(
      (await failure(up({ ...project(undefined).options, config: { settings } }))).message,
    ).toContain('settings');
  });

  test('that the server does not know stop the run before the ledger is made', async () => {
    const db = await database(signed);
    const error = await failure(
      up(project(db, { '1_count': increment({ settings: { timezon: 'UTC' } }) }).options),
    );
    expect(error.message).toContain('timezon');
    expect(await db.value(`select count(*) from pg_namespace where nspname = 'datamig'`)).toBe('0');
  });

  test.for(['Asia/Kathmandu', 'America/St_Johns', 'Europe/Amsterdam'])(
    '%s changes no instant',
    async (timezone) => {
      const db = await database(`create table t (at timestamptz primary key, n int default 0);
      insert into t values ('0001-01-01 00:00Z'), ('0044-03-15 23:59:59.5Z BC'),
        ('1900-01-01 00:00Z'), ('2026-03-29 00:59:59.999999Z'),
        ('9999-12-31 23:30Z'), ('200000-01-01 00:00Z'), ('infinity')`);
      const read = async (settings) => {
        const seen: string[] = [];
        const migration = defineMigration({
          tables: { t: table('t', row({ at: col.timestamptz().primaryKey(), n: col.integer() })) },
          batchSize: 2,
          settings,
          up: ({ over }) => [
            over('t').eachBatch((rows, { tables }) => {
              seen.push(...rows.map(({ at }) => at));
              return tables.t.update(rows.map(({ at, n }) => ({ at, n: n + 1 })));
            }),
          ],
        });
        await runMigration(migration, { client: db.client });
        return seen;
      };
      expect(await read({ timezone })).toEqual(await read({}));
      expect(await db.lines('select distinct n from t')).toEqual(['2']);
    },
  );
});
