import { up } from 'datamig';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { failure, project } from '../../support/project.js';
import { startServer } from '../../support/server.js';
import { migrationOf } from '../differential/migration-of.js';

// With the smallest lock table, thirty partitions are too many.
let server: Awaited<ReturnType<typeof startServer>>;
beforeAll(async () => {
  server = await startServer({
    settings: { max_locks_per_transaction: '10', max_connections: '10' },
  });
});
afterAll(() => server.stop());

const bounds = {
  range: (index: number) => `from (${index * 2}) to (${index * 2 + 2})`,
  list: (index: number) => `in (${index * 2}, ${index * 2 + 1})`,
  hash: (index: number, count: number) => `with (modulus ${count}, remainder ${index})`,
};

/** Table `t` has two ids for each of its partitions, from 0 on. */
async function partitioned(by: keyof typeof bounds, more: string, steps: string[], count = 30) {
  const db = await database(
    `create table t (id int primary key, n int, s text) partition by ${by} (id)`,
    { serverUrl: server.url },
  );
  for (let index = 0; index < count; index += 1) {
    await db.exec(`create table t_${index} partition of t for values ${bounds[by](index, count)}`);
  }
  await db.exec(`insert into t select generate_series(0, ${count * 2 - 1}), 0`);
  await db.exec(more);
  return { db, options: project(db, { '1_all': await migrationOf(db, { steps }) }).options };
}

test.for(['range', 'list', 'hash'] as const)('%s partitions share one copy', async (by) => {
  const { db, options } = await partitioned(by, '', ['update t set n = 1']);

  const { end, dry } = await compareRuns(db, options);

  expect(end).toBe('t 0/60/0');
  expect(dry.warnings).toMatchObject([
    { code: 'NOT_REHEARSED', message: expect.stringContaining('and 29 partitions like it') },
  ]);
});

test.for([
  ['a gap between them', 'drop table t_9', 'insert into t values (18)', '23514'],
  ['a check of one', 'alter table t_9 add check (n = 0)', 'update t set n = 1', '23514'],
  ['a unique index of one', 'create unique index on t_9 (s)', `update t set s = 'x'`, '23505'],
  [
    'a foreign key to them',
    'create table c (t_id int references t); insert into c values (41)',
    'delete from t where id = 41',
    '23503',
  ],
])('%s still counts', async ([, more = '', step = '', sqlState]) => {
  const { options } = await partitioned('range', more, [step]);

  expect((await failure(up({ ...options, dryRun: true }))).sqlState).toBe(sqlState);
  expect((await failure(up(options))).sqlState).toBe(sqlState);
});

test('partitions that cannot share a copy get advice', async () => {
  const { db, options } = await partitioned('range', '', ['update t set n = 1'], 120);
  for (let index = 0; index < 120; index += 1) {
    await db.exec(`create unique index on t_${index} (s);
      create unique index on t_${index} (n, s)`);
  }

  expect(await failure(up({ ...options, dryRun: true }))).toMatchObject({
    code: 'SANDBOX_UNAVAILABLE',
    hint: expect.stringContaining('max_locks_per_transaction'),
  });
});
