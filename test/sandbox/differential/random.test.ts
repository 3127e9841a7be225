import fc from 'fast-check';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { project } from '../../support/project.js';
import { migrationOf } from './migration-of.js';

test('random schemas and migrations', async () => {
  const db = await database();
  const action = fc.constantFrom(
    'no action',
    'restrict',
    'cascade',
    'cascade',
    'set null',
    'set default',
  );
  const timing = fc.constantFrom('', 'deferrable', 'deferrable initially deferred');
  const reference = (to: string) =>
    fc
      .tuple(action, action, timing)
      .map(
        ([onDelete, onUpdate, when]) =>
          `references ${to} on delete ${onDelete} on update ${onUpdate} ${when}`,
      );
  const constraint = fc.oneof(
    fc.constantFrom('', '', 'not null', 'check (n < 8)'),
    timing.map((when) => `unique ${when}`),
  );
  const schema = fc
    .tuple(reference('a'), reference('b'), reference('a'), constraint, constraint)
    .map(
      ([
        ba,
        cb,
        ca,
        first,
        second,
      ]) => `drop schema if exists public, datamig cascade; create schema public;
      create table a (id serial primary key, n int ${first});
      create table b (id serial primary key, n int ${second}, up int default 1 ${ba});
      create table c (id serial primary key, n int, up int default 1 ${cb},
        top int default 1 ${ca});
      insert into a (n) select generate_series(1, 5);
      insert into b (n, up) select g, g / 2 + 1 from generate_series(1, 5) g;
      insert into c (n, up, top) select g, g, g / 2 + 1 from generate_series(1, 3) g;`,
    );
  const small = fc.integer({ min: 1, max: 7 });
  const statement = fc.tuple(fc.nat(5), small, small).map(
    ([kind, x, y]) =>
      (name: string) =>
        [
          `delete from ${name} where id = ${x}`,
          `delete from ${name} where id > ${x}`,
          `update ${name} set id = ${y + 5} where id = ${x}`,
          `update ${name} set n = nullif(n + ${y}, 9) where id = ${x}`,
          `insert into ${name} (n) values (${x})`,
          name === 'a' ? 'update a set n = n' : `update ${name} set up = ${y} where id = ${x}`,
        ][kind] as string,
  );
  const ends = new Set<string>();

  await fc.assert(
    fc.asyncProperty(
      schema,
      fc.shuffledSubarray(['a', 'b', 'c'], { minLength: 1 }),
      fc.array(statement, { minLength: 1, maxLength: 3 }),
      fc.boolean(),
      async (ddl, tables, statements, perBatch) => {
        await db.exec(ddl);
        const steps = statements.map((make, index) =>
          make(tables[index % tables.length] as string),
        );
        const migration = await migrationOf(db, {
          tables,
          steps,
          ...(perBatch && { transaction: 'per-batch' }),
        });
        ends.add((await compareRuns(db, project(db, { '1_random': migration }).options)).end);
      },
    ),
    {
      seed: Number(process.env.DATAMIG_TEST_SEED ?? 20261220),
      numRuns: Number(process.env.DATAMIG_TEST_RUNS ?? 40),
      unbiased: true,
    },
  );

  expect([...ends]).toEqual(
    expect.arrayContaining(['23503', '23505', expect.stringMatching(/, .*, /)]),
  );
}, 600_000);
