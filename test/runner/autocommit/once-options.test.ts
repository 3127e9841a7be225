import { defineMigration, runMigration, sql, up } from 'datamig';
import { withMigration } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { counters, tables, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { recorder } from '../../support/faults.js';
import { pgbouncer, pooled } from '../../support/pgbouncer.js';
import { failure, imports, project } from '../../support/project.js';

const build = 'create unique index concurrently if not exists by_n on counters (n)';
const validity = `select indisvalid from pg_index where indexrelid = to_regclass('by_n')`;
const distinct = `${counters(5)} update counters set n = id;`;
const isBuilding = `query like '%concurrently%' and wait_event_type = 'Lock'`;

const outside = (callback, fields = {}) =>
  defineMigration({
    tables,
    transaction: 'per-batch',
    up: ({ once }) => [once(callback, { transaction: false })],
    ...fields,
  });
const running =
  (...statements: string[]) =>
  async ({ db }) => {
    for (const statement of statements) await sql.raw(statement).execute(db);
  };

/** An open transaction of the application's, for which a concurrent build has to wait. */
async function openWrite(db) {
  const application = await db.connect();
  await application.query('begin; update counters set note = null where id = 1');
  return () => application.query('commit');
}

test.for([{ rehearse: false }, { transaction: false }])('%o is not rehearsed', async (given) => {
  const db = await database(counters(3));
  const migration = defineMigration({
    tables,
    transaction: 'per-batch',
    up: ({ over, once }) => [
      over('counters').set({ n: 1 }),
      once(running('alter table counters add constraint positive check (n > 0)'), given),
    ],
  });
  const { options } = project(db, { '1_m': migration });
  const skipped = { code: 'NOT_REHEARSED', message: expect.stringContaining('Step 2') };
  const constraints = `select count(*) from pg_constraint where conname = 'positive'`;

  expect((await up({ ...options, dryRun: true })).warnings).toContainEqual(skipped);
  const tested = await withMigration(migration, ({ run }) => run(), { databaseUrl: db.url });
  expect(tested.warnings).toContainEqual(skipped);
  expect(await db.value(constraints)).toBe('0');
  await up(options);
  expect(await db.value(constraints)).toBe('1');
});

test.for([
  [{ transaction: false }, 'single', "transaction: 'per-batch'"],
  [{ transaction: false, rehearse: true }, 'per-batch', 'cannot be rehearsed'],
  [{ transactions: false }, 'per-batch', 'transactions is not known'],
  [false, 'per-batch', 'expected an object'],
] as const)('%o is refused in %s', async ([given, transaction, words]) => {
  const migration = { tables, transaction, up: ({ once }) => [once(() => {}, given)] };
  const error = await failure(runMigration(migration, { client: (await database()).client }));
  expect(`${error.code} ${error.message} ${error.hint}`).toMatch(
    new RegExp(`^INVALID_MIGRATION .*${words}`),
  );
});

describe.for(['directly', 'through PgBouncer'])('%s', (route) => {
  const it = test.skipIf(route !== 'directly' && !pgbouncer);
  const reach = async (db) => (route === 'directly' ? db : pooled(db, 5));

  it('one runner builds the index while another waits', async () => {
    const db = await database(distinct);
    const commit = await openWrite(db);
    let calls = 0;
    const step = (context) => {
      calls += 1;
      return running(build)(context);
    };
    const { options } = project(await reach(db), { '1_m': outside(step, { lockTimeout: 0 }) });
    const first = up(options);
    await db.backend(isBuilding);
    const { seen, onEvent } = recorder('wait');
    const second = up({ ...options, onEvent });
    await expect.poll(() => seen.join()).toContain('another runner');
    await commit();
    await Promise.all([first, second]);

    expect(calls).toBe(1);
    expect(await db.value(validity)).toBe('t');
  });

  it.for([
    ['TIMEOUT', { timeout: '1500ms', lockTimeout: 0 }],
    ['LOCK_TIMEOUT', { lockTimeout: '500ms' }],
  ] as const)('after %s, the next run replaces the invalid index', async ([code, limits]) => {
    const db = await database(distinct);
    const commit = await openWrite(db);
    const { options } = project(await reach(db), { '1_m': outside(running(build)) });

    expect((await failure(up({ ...options, ...limits, retries: 0 }))).code).toBe(code);
    expect(
      await db.value(`select count(*) from pg_locks where not granted
      and pid in (select pid from pg_stat_activity where datname = current_database())`),
    ).toBe('0');
    expect(await db.value(validity)).toBe('f');
    await commit();
    await up(options);
    expect(await db.value(validity)).toBe('t');
  });
});

test('the build of a killed runner is waited for', async () => {
  const db = await database(distinct);
  const commit = await openWrite(db);
  const { options, launch } = project(db, {
    '1_m': `${imports} export default defineMigration({
      tables: {}, transaction: 'per-batch', lockTimeout: 0,
      up: ({ once }) => [
        once(({ db }) => sql\`${build}\`.execute(db), { transaction: false })] });`,
  });
  const { child, done } = launch('up');
  const orphan = await db.backend(isBuilding);
  child.kill('SIGKILL');
  await done;
  const { seen, onEvent } = recorder('wait');
  const second = up({ ...options, onEvent });
  await expect.poll(() => seen.join()).toContain(`backend ${orphan}, which still runs`);
  await commit();
  await second;
  expect(await db.value(validity)).toBe('t');
});

test('a build that meets duplicates leaves no index', async () => {
  const db = await database(counters(2));
  const error = await failure(up(project(db, { '1_m': outside(running(build)) }).options));
  expect(error).toMatchObject({ sqlState: '23505', hint: expect.stringContaining('start over') });
  expect(await db.value(validity)).toBeUndefined();
});

test('an invalid index under another name is reported', async () => {
  const db = await database(counters(2));
  await db.exec(build).catch(() => undefined);
  const { warnings } = await runMigration(outside(running('vacuum counters')), {
    client: db.client,
  });
  expect(warnings).toMatchObject([
    { code: 'INVALID_INDEX', message: expect.stringContaining('public.by_n') },
  ]);
});

test('each statement commits, is counted, and has the settings', async () => {
  const db = await database(counters(3));
  const step = running(
    `update counters set n = current_setting('app.n')::int`,
    `do $$ begin commit; update counters set note = current_setting('app.n'); end $$`,
  );
  const before = await db.lines('show all');
  const result = await runMigration(outside(step, { settings: { 'app.n': '4' } }), {
    client: db.client,
  });
  expect(await db.lines('select distinct n, note from counters')).toEqual(['4|4']);
  expect(result.tables.counters.updated).toBe(3);
  expect(await db.lines('show all')).toEqual(expect.arrayContaining(before));
});

test("a timeout leaves the caller's client usable, and what was done before it", async () => {
  const db = await database(counters(3));
  const step = running('update counters set n = 1', 'select pg_sleep(30)');
  const error = await failure(
    runMigration(outside(step, { timeout: '1s' }), { client: db.client }),
  );
  expect(error.reason).toBe('The step ran past its timeout of 1s and was cancelled');
  expect(await db.lines(tally())).toEqual(['1|3']);
});

test("it is refused inside the caller's transaction", async () => {
  const db = await database(distinct);
  await db.exec('begin');
  const error = await failure(runMigration(outside(running(build)), { client: db.client }));
  expect(error.code).toBe('USAGE');
});

test('what would end with its statement is refused', async () => {
  const { client } = await database(distinct);
  for (const step of [
    running(`set local work_mem = '1GB'`),
    running('savepoint a'),
    ({ tables }) => tables.counters.findAllBy('id', [1]),
    ({ tables }) => tables.counters.stream({ lock: false })[Symbol.asyncIterator]().next(),
  ]) {
    expect((await failure(runMigration(outside(step), { client }))).reason).toContain(
      'would end with its statement',
    );
  }
});

const tenants = `${distinct} create schema shop; ${counters(1, 'shop.counters')}`;
const schemasOfIndex = `select relnamespace::regnamespace from pg_class where relname = 'by_n'`;

test("a bare name is the tenant's table", async () => {
  const db = await database(tenants);
  await up({ ...project(db, { '1_m': outside(running(build)) }).options, schema: 'shop' });
  expect(await db.lines(schemasOfIndex)).toEqual(['shop']);
});

test.skipIf(!pgbouncer)("through PgBouncer, a tenant's table needs its ref", async () => {
  const db = await database(tenants);
  const { options, add } = project(await pooled(db, 3), { '1_m': outside(running(build)) });
  expect((await failure(up({ ...options, schema: 'shop' }))).hint).toContain('tables.KEY.ref');

  const byRef = ({ db, tables }) =>
    sql`create index concurrently by_n on ${tables.counters.ref} (n)`.execute(db);
  add('1_m', outside(byRef));
  await up({ ...options, schema: 'shop' });
  expect(await db.lines(schemasOfIndex)).toEqual(['shop']);
});

test.skipIf(!pgbouncer)('a pool of one server connection is an error, and no hang', async () => {
  const db = await database(distinct);
  const { options } = project(await pooled(db, 1), { '1_m': outside(running(build)) });
  const error = await failure(up({ ...options, lockTimeout: '300ms', retries: 0 }));
  expect(error.hint).toContain('pool size');
});
