import { col, defineMigration, row, sql, table, up } from 'datamig';
import { withMigration } from 'datamig/testing';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';

const setup = 'create table things (id serial primary key); create sequence tickets';
const running = (statement: string) =>
  defineMigration({
    tables: { things: table('things', row({ id: col.integer().primaryKey().generated() })) },
    up: ({ once }) => [once(({ db }) => sql.raw(statement).execute(db))],
  });

test('a refusal gives the reason and the advice that fit the statement', async () => {
  const { client } = await database(setup);
  for (const [statement, advice] of [
    ['create temp table scratch (n int)', /not even a temp one.*WITH query/],
    ['select 1 as n into temp scratch', /not even a temp one.*WITH query/],
    ['create temp table scratch as select 1', /not even a temp one.*WITH query/],
    ["select setval('tickets', 5)", /sequence is a real one.*rehearse: false/],
    ['truncate things', /Use delete\(\)/],
  ] as const) {
    const error = await failure(withMigration(running(statement), ({ run }) => run(), { client }));
    expect(`${error.message} ${error.hint}`).toMatch(advice);
  }
});

test('a setval that moves a sequence counts as work in a dry run', async () => {
  const db = await database(setup);
  const { options } = project(db, {
    '1_move': running("select setval('things_id_seq', 9, false)"),
  });
  expect((await up({ ...options, dryRun: true })).warnings).toEqual([]);
});
