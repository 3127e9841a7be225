import { col, down, mark, pause, prune, row, status, table, up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { undoable } from './round-trip.js';

async function counting(fields: Parameters<typeof increment>[0] = {}) {
  const db = await database(counters(10));
  const usual = { transaction: 'per-batch', batchSize: 2, down: undefined } as const;
  return { db, ...project(db, { '1_a': increment({ ...usual, ...fields }) }) };
}

const stateOf = async (options: object) => (await status(options)).migrations[0];

test('a paused canary shows its diff, and is undone from what is stored', async () => {
  const { db, options } = await counting({ undo: true, down: increment().down });
  const canary = await up({ ...options, limit: 3, diff: 1 });
  await pause({ ...options, name: 'a' });

  expect(canary.migrations[0]?.tables.counters?.rows).toEqual([
    { change: 'updated', key: { id: '3' }, columns: { n: { before: '0', after: '1' } } },
  ]);
  expect((await stateOf(options))?.undo).toEqual({ rows: 3, bytes: expect.any(Number) });
  expect((await failure(prune({ ...options, name: 'a' }))).code).toBe('HALF_FINISHED');
  const rehearsed = await down({ ...options, dryRun: true });
  expect(rehearsed.migrations[0]?.tables.counters?.updated).toBe(3);
  expect((await down(options)).migrations[0]?.status).toBe('reverted');
  expect(await db.lines(tally())).toEqual(['0|10']);
  expect((await stateOf(options))?.undo).toBeUndefined();
});

test('a down that fails at once does not leave a half-finished migration applied', async () => {
  const { db, options } = await counting({ undo: true });
  await up({ ...options, limit: 3 });
  await db.exec('alter table counters add constraint no check (n > 0) not valid');
  expect((await failure(down(options))).code).toBe('SQL_ERROR');

  expect(await stateOf(options)).toMatchObject({ status: 'failed', direction: 'down' });
  await db.exec('alter table counters drop constraint no');
  await down(options);
  expect(await db.lines(tally())).toEqual(['0|10']);
});

test('a run keeps undo when it is resumed, and cannot take it up halfway', async () => {
  const { db, options } = await counting();
  await up({ ...options, limit: 3, undo: true });
  await up(options);
  await down(options);
  expect(await db.lines(tally())).toEqual(['0|10']);

  await up({ ...options, limit: 3 });
  expect((await failure(up({ ...options, undo: true }))).code).toBe('NOT_UNDOABLE');
  await up(options);
  expect((await failure(down(options))).code).toBe('IRREVERSIBLE');
});

test('--no-undo halfway, mark and prune each delete what is stored', async () => {
  const { db, options, json } = await counting({ undo: true });
  const stored = () => db.value('select count(*) > 0 from datamig.ledger_undo_values');
  const dropped = expect.objectContaining({ code: 'UNDO_DROPPED' });
  await up({ ...options, limit: 3 });
  expect((await up({ ...options, undo: false })).warnings).toContainEqual(dropped);
  expect(await stored()).toBe('f');

  await mark({ ...options, all: true, as: 'pending' });
  await up(options);
  expect((await mark({ ...options, all: true, as: 'pending' })).warnings).toContainEqual(dropped);
  expect(await stored()).toBe('f');

  await up(options);
  expect((await prune({ ...options, olderThan: '90d' })).pruned).toEqual([]);
  await db.exec(`update datamig.ledger_records set finished_at = now() - interval '91 days'`);
  expect((await json('prune --older-than 90d')).pruned).toMatchObject([{ name: '1_a', rows: 10 }]);
  expect(await stored()).toBe('f');
  expect((await failure(down(options))).code).toBe('IRREVERSIBLE');
});

test('the ledger grows on first use, and only roles that can run see the values', async () => {
  const { db, options, add } = await counting();
  await up(options);
  expect(await db.value('select version from datamig.ledger_format')).toBe('1');
  const usage = 'grant usage on schema datamig to ROLE';
  const runner = await db.role(`${usage}; grant all on counters to ROLE;
    grant select, insert, update, delete on all tables in schema datamig to ROLE`);
  add('2_b', increment({ undo: true, down: undefined }));
  await up(options);
  const reader = await db.role(`${usage}; grant select on all tables in schema datamig to ROLE`);
  const client = await db.connect(reader.url);

  expect((await client.query('table datamig.ledger_undo_values')).rows).toEqual([]);
  expect((await client.query('table datamig.ledger_undo_entries')).rows).toEqual([]);
  const seen = await status({ ...options, databaseUrl: reader.url });
  expect(seen.migrations[1]?.undo?.rows).toBe(10);
  const rehearsal = down({ ...options, databaseUrl: reader.url, dryRun: true });
  expect((await failure(rehearsal)).message).toContain('may not see the values that undo stored');
  await down({ ...options, databaseUrl: runner.url });
  expect(await db.lines(tally())).toEqual(['1|10']);
});

test('a sensitive column gets a warning, and stays out of the diff', async () => {
  const User = row({ id: col.integer().primaryKey(), token: col.text().sensitive() });
  const { options } = await undoable(
    `create table users (id int primary key, token text not null);
     insert into users values (1, 'hunter2')`,
    { users: table('users', User) },
    ({ over }) => [over('users').set({ token: 'hunter3' })],
  );
  const result = await up({ ...options, diff: true });

  expect(result.warnings).toMatchObject([{ code: 'UNDO_SENSITIVE' }]);
  expect(result.migrations[0]?.tables.users?.rows?.[0]?.columns).toEqual({
    token: { hidden: true },
  });
});
