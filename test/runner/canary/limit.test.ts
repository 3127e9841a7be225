import { type Migration, sql, status, up } from 'datamig';
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  counters,
  increment,
  incrementSource,
  type tables,
  tally,
} from '../../support/counters.js';
import { database } from '../../support/database.js';
import { perBatch } from '../../support/faults.js';
import { states } from '../../support/history.js';
import { failure, project } from '../../support/project.js';
import { startProxy } from '../../support/proxy.js';

type Steps = Migration<typeof tables>['up'];

const adaptive = { transaction: 'per-batch' } as const;
const thirds = sql<boolean>`id % 3 = 0`;
const touched = 'select id from counters where n > 0 order by id';

const kinds: Record<string, Steps> = {
  map: ({ over }) => [
    over('counters')
      .where(thirds)
      .map(({ n }) => ({ n: n + 1 })),
  ],
  set: ({ over }) => [
    over('counters')
      .where(thirds)
      .set((eb) => ({ n: eb('n', '+', 1) })),
  ],
  eachBatch: ({ over }) => [
    over('counters')
      .where(thirds)
      .eachBatch((rows, { tables }) =>
        tables.counters.update(rows.map(({ id, n }) => ({ id, n: n + 1 }))),
      ),
  ],
  "pick: 'first'": ({ over }) => [
    over('counters', { pick: 'first' })
      .where(thirds)
      .set((eb) => ({ n: eb('n', '+', 1) })),
  ],
};

describe('up --limit', () => {
  test.for(Object.entries(kinds))('stops after n rows and goes on: %s', async ([, steps]) => {
    const db = await database(counters(300));
    const { options } = project(db, { '1_count': increment({ ...adaptive, up: steps }) });

    const { migrations } = await up({ ...options, limit: 4, workers: 3 });

    expect(migrations).toMatchObject([{ status: 'partial', tables: { counters: { updated: 4 } } }]);
    expect(await db.lines(touched)).toEqual(['3', '6', '9', '12']);
    await up({ ...options, limit: 33 });
    expect(await db.lines(tally())).toEqual(['0|263', '1|37']);
    await up({ ...options, workers: 3 });
    expect(await db.lines(tally())).toEqual(['0|200', '1|100']);
  });

  test('is exact for a delete whose filter is random', async () => {
    const db = await database(counters(400));
    const steps: Steps = ({ over }) => [
      over('counters').where(sql<boolean>`random() < 0.5`).delete(),
    ];

    await up({
      ...project(db, { '1_a': increment({ ...adaptive, up: steps }) }).options,
      limit: 57,
    });

    expect(await db.value('select count(*) from counters')).toBe('343');
  });

  test('counts the rows of all steps, and starts no step once they are used up', async () => {
    const db = await database(counters(10));
    const steps: Steps = ({ over, once }) => [
      over('counters').set({ n: 1 }),
      once(({ db }) => sql`update counters set note = 'once'`.execute(db)),
      over('counters').set({ n: 2 }),
    ];
    const { options } = project(db, { '1_a': increment({ ...perBatch, up: steps }) });

    const { warnings } = await up({ ...options, limit: 10 });

    expect(warnings).toMatchObject([{ code: 'NOT_LIMITED' }]);
    expect(await db.value('select count(note) from counters')).toBe('0');
    await up({ ...options, limit: 3 });
    expect(await db.lines(tally())).toEqual(['1|7', '2|3']);
  });

  test('applies a migration that has no more rows, and runs no later one', async () => {
    const db = await database(counters(10));
    const { options } = project(db, { '1_a': increment(perBatch), '2_b': increment() });

    await up({ ...options, limit: 10 });

    expect(await states(options)).toEqual(['1_a applied', '2_b pending']);
  });

  test('shares the rows among targets, in a dry run too', async () => {
    const tenants = ['t1', 't2', 't3'];
    const db = await database(
      tenants.map((name) => `create schema ${name}; ${counters(8, `${name}.counters`)}`).join(''),
    );
    const { options } = project(db, { '1_a': increment(perBatch) });
    const canary = { ...options, schema: 't*', limit: 11 };

    const dry = await up({ ...canary, dryRun: true });
    const real = await up(canary);

    expect(dry.migrations.map(({ tables }) => tables.counters?.updated ?? 0)).toEqual([8, 3, 0]);
    expect(real.migrations.map(({ status }) => status)).toEqual(['applied', 'partial', 'pending']);
    expect(await db.lines(tally('t2.counters'))).toEqual(['0|5', '1|3']);
  });

  test.for(['before', 'after'] as const)('is exact when cut %s a COMMIT', async (when) => {
    const db = await database(counters(20));
    const proxy = await startProxy(db.url);
    onTestFinished(proxy.close);
    proxy.cutAtCommit(when, 'update "public"."counters"');

    await up({ ...project(proxy, { '1_a': increment(perBatch) }).options, limit: 7 });

    expect(proxy.cuts()).toBe(1);
    expect(await db.lines(tally())).toEqual(['0|13', '1|7']);
  });

  test('does not wait for a row beyond the limit', async () => {
    const db = await database(counters(20));
    const other = await db.connect();
    await other.query('begin; select from counters where id = 9 for update');
    const { options } = project(db, { '1_a': increment({ ...adaptive, lockTimeout: 100 }) });

    await up({ ...options, limit: 3, retries: 0 });

    expect(await db.lines(touched)).toEqual(['1', '2', '3']);
  });

  test('exits with 0, and shows as partial in a ledger of format 1', async () => {
    const db = await database(counters(20));
    const { cli, options } = project(db, { '1_a': incrementSource("transaction: 'per-batch'") });

    const { code, stdout } = await cli('up --limit 5');

    expect(code).toBe(0);
    expect(stdout).toMatch(/^partial 1_a .*5 updated\nStopped by --limit/s);
    expect(stdout).toContain('To go on, repeat the command without it.');
    expect(await status({ ...options, check: true })).toMatchObject({
      ok: false,
      migrations: [{ status: 'partial', progress: { rowsDone: 5, rowsTotal: 20 } }],
    });
    expect(await db.value('select version from datamig.ledger_format')).toBe('1');
  });

  test('is no longer partial once a later command has failed', async () => {
    const db = await database(`${counters(20)} alter table counters add check (id + n < 21)`);
    const { options } = project(db, { '1_a': increment(perBatch) });
    await up({ ...options, limit: 5 });

    await failure(up(options));

    expect(await states(options)).toEqual(['1_a failed']);
  });

  test.for([
    [{}, 'single transaction'],
    [{ ...adaptive, up: ({ once }) => [once(() => undefined)] }, 'nothing to count'],
  ] satisfies [Partial<Migration<typeof tables>>, string][])(
    'is refused where it cannot stop (%#)',
    async ([fields, words]) => {
      const db = await database(counters(5));

      const error = await failure(
        up({ ...project(db, { '1_a': increment(fields) }).options, limit: 2 }),
      );

      expect(error).toMatchObject({ code: 'USAGE', message: expect.stringContaining(words) });
      expect(await db.value("select to_regnamespace('datamig')")).toBe('∅');
    },
  );
});
