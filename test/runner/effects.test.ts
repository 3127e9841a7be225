import { col, defineMigration, row, runMigration, sql, table, up } from 'datamig';
import { withMigration } from 'datamig/testing';
import { expect, onTestFinished, test } from 'vitest';
import { counters, tables, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { firstTime, perBatch, stateOf } from '../support/faults.js';
import { failure, project } from '../support/project.js';
import { startProxy } from '../support/proxy.js';
import { runOnce } from '../support/run.js';

/** Adds 1 to each row, with an effect for each. `before` may throw. */
const announcing = (fields, effect: (id: number) => unknown, before = (_id, _context) => {}) =>
  defineMigration({
    tables,
    ...fields,
    up: ({ over }) => [
      over('counters').map(async ({ id, n }, context) => {
        context.afterCommit(() => effect(id));
        await before(id, context);
        return { n: n + 1 };
      }),
    ],
  });
const upTo = (last: number) => Array.from({ length: last }, (_, index) => index + 1);

test.for([
  ['single', ['7', '7', '7', '7', '7', '7', '7']],
  ['per-batch', ['5', '5', '5', '5', '5', '7', '7']],
] as const)('in %s, an effect sees its own commit', async ([transaction, expected]) => {
  const db = await database(counters(7));
  const seen: unknown[] = [];
  const look = async () => seen.push(await db.value('select count(*) from counters where n = 1'));
  const { options } = project(db, { '1_m': announcing({ transaction, batchSize: 5 }, look) });

  await up({ ...options, dryRun: true });
  expect(seen).toEqual([]);
  await up(options);
  expect(seen).toEqual(expected);
});

test.for([
  ['single', []],
  ['per-batch', upTo(5)],
] as const)('in %s, what is rolled back has no effects', async ([transaction, expected]) => {
  const db = await database(counters(10));
  const called: number[] = [];
  const migration = announcing(
    { transaction, batchSize: 5 },
    (id) => called.push(id),
    firstTime(8, () => Promise.reject(new Error('no'))),
  );
  await failure(up(project(db, { '1_m': migration }).options));
  expect(called).toEqual(expected);
});

test.for(['single', 'per-batch'])('in %s, a retry does not repeat effects', async (transaction) => {
  const db = await database(counters(10));
  const called: number[] = [];
  const cut = firstTime(8, () =>
    db.exec(`select pg_terminate_backend(pid, 5000) from pg_stat_activity
      where datname = current_database() and application_name = 'datamig'`),
  );
  const migration = announcing({ transaction, batchSize: 5 }, (id) => called.push(id), cut);
  await up(project(db, { '1_m': migration }).options);
  expect(called).toEqual(upTo(10));
});

test.for([
  ['before', upTo(10)],
  ['after', [6, 7, 8, 9, 10]],
] as const)('a cut %s a COMMIT repeats no effect, and is reported', async ([when, expected]) => {
  const db = await database(counters(10));
  const proxy = await startProxy(db.url);
  onTestFinished(proxy.close);
  const called: number[] = [];
  proxy.cutAtCommit(when, 'update "public"."counters"');
  const { options } = project(proxy, { '1_m': announcing(perBatch, (id) => called.push(id)) });

  expect((await up(options)).warnings).toMatchObject([{ code: 'EFFECTS_IN_DOUBT' }]);
  expect(called).toEqual(expected);
});

test('a COMMIT that the server refuses has no effects', async () => {
  const db = await database(`${counters(2)} update counters set n = id;
    alter table counters add unique (n) initially deferred`);
  const called: string[] = [];
  const running = runOnce(db, tables, async ({ db, afterCommit }) => {
    afterCommit(() => called.push('effect'));
    await db.updateTable('counters').set({ n: 0 }).execute();
  });
  expect((await failure(running)).sqlState).toBe('23505');
  expect(called).toEqual([]);
});

test.for([
  ['+a s:x +b r:x +c', 'ac'],
  ['s:x +a r:x +b r:x +c', 'c'],
  ['s:x +a s:y +b e:y +c', 'abc'],
  ['+a s:x +b s:x +c r:x', 'ab'],
  ['+a s:x +b s:x +c e:x r:x', 'a'],
  ['s:x +a s:y +b r:x s:y +c r:y +d', 'd'],
])('effects follow savepoints: %s', async ([script, expected]) => {
  const commands = { s: 'savepoint', r: 'rollback to', e: 'release' };
  let called = '';
  await runOnce(await database(counters(1)), tables, async ({ db, afterCommit }) => {
    for (const word of script.split(' ')) {
      if (word[0] !== '+') await sql.raw(`${commands[word[0]]} ${word[2]}`).execute(db);
      else afterCommit(() => (called = called.concat(word[1])));
    }
  });
  expect(called).toBe(expected);
});

test('a failure stops the run after its batch, and the next run does not repeat it', async () => {
  const db = await database(counters(10));
  const called: number[] = [];
  const effect = (id: number) => {
    called.push(id);
    if (id === 2) throw new Error('the queue is down');
  };
  const { options } = project(db, { '1_m': announcing(perBatch, effect) });

  expect(await failure(up(options))).toMatchObject({
    code: 'AFTER_COMMIT_FAILED',
    reason: '1 of 5 afterCommit effects failed: the queue is down',
    place: { batch: 'up to id=5' },
  });
  expect(await db.lines(tally())).toEqual(['0|5', '1|5']);
  await up(options);
  expect(called).toEqual(upTo(10));
});

test('a single migration stays applied when its effect fails', async () => {
  const db = await database(counters(1));
  const migration = announcing({}, () => Promise.reject(new Error('down')));
  const { options } = project(db, { '1_m': migration });
  expect((await failure(up(options))).code).toBe('AFTER_COMMIT_FAILED');
  expect((await stateOf(options)).status).toBe('applied');
});

test("an effect's failure keeps sensitive values hidden", async () => {
  const db = await database(`${counters(1)} update counters set note = 'hunter2-secret'`);
  const Noted = row({ id: col.integer().primaryKey(), note: col.text().sensitive() });
  const running = runOnce(db, { t: table('counters', Noted) }, async (context) => {
    const [{ note }] = await context.tables.t.findAllBy('id', [1]);
    context.afterCommit(() => Promise.reject(new Error(`cannot mail ${note}`)));
  });
  const error = await failure(running);
  expect(error.message).toContain('cannot mail');
  expect(`${error.stack} ${error.cause}`).not.toContain('hunter2');
});

test("it is refused inside the caller's transaction", async () => {
  const db = await database(counters(1));
  await db.exec('begin');
  const running = runMigration(announcing({}, expect.unreachable), { client: db.client });
  expect((await failure(running)).code).toBe('TRANSACTION_CONTROL');
});

test('the test kit calls effects', async () => {
  const { url } = await database();
  const called: number[] = [];
  await withMigration(
    announcing({}, (id) => called.push(id)),
    async ({ tables, run }) => {
      await tables.counters.create({ id: 4, n: 0 });
      await run();
    },
    { databaseUrl: url },
  );
  expect(called).toEqual([4]);
});

test.for(['single', 'per-batch'])(
  'in %s, a bad row has no effect, and others one',
  async (mode) => {
    const db = await database(`${counters(10)} alter table counters add check (id <> 7 or n = 0)`);
    const called: number[] = [];
    const fields = { transaction: mode, batchSize: 5, allowBadRows: 1 };
    await up(project(db, { '1_m': announcing(fields, (id) => called.push(id)) }).options);
    expect(called).toEqual(upTo(10).filter((id) => id !== 7));
  },
);
