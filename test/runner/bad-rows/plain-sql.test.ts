// The oracle updates one row at a time in PL/pgSQL, and notes those that raise an error.
import { type Migration, sql, up } from 'datamig';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { resultIn } from '../../support/bad-rows.js';
import { increment, type tables } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';

type Builders = Parameters<Migration<typeof tables>['up']>[0];

const step = fc.record({
  kind: fc.constantFrom('map', 'set', 'eachBatch', 'eachRange', 'delete'),
  skipsEvery: fc.integer({ min: 2, max: 9 }),
  adds: fc.integer({ min: 1, max: 5 }),
  picksFirst: fc.boolean(),
});
type StepCase = typeof step extends fc.Arbitrary<infer Value> ? Value : never;

const cases = fc.record({
  values: fc.array(fc.integer({ min: 0, max: 20 }), { minLength: 15, maxLength: 60 }),
  steps: fc.array(step, { minLength: 1, maxLength: 3 }),
  transaction: fc.constantFrom('per-batch', 'per-batch', 'single'),
  batchSize: fc.option(fc.integer({ min: 2, max: 70 }), { nil: undefined }),
  workers: fc.integer({ min: 1, max: 3 }),
  limit: fc.option(fc.integer({ min: 1, max: 30 }), { nil: undefined }),
});

function build({ over }: Builders, { kind, skipsEvery, adds, picksFirst }: StepCase) {
  const rows = over('counters', picksFirst ? { pick: 'first' } : {}).where(
    sql<boolean>`id % ${sql.lit(skipsEvery)} <> 0`,
  );
  const sum = sql<number>`n + ${sql.lit(adds)}`;
  switch (kind) {
    case 'map':
      return rows.map(({ n }) => ({ n: n + adds }));
    case 'set':
      return rows.set({ n: sum });
    case 'eachBatch':
      return rows.eachBatch((batch, { tables }) =>
        tables.counters.update(batch.map(({ id, n }) => ({ id, n: n + adds }))),
      );
    case 'eachRange':
      return rows.eachRange((range, { db }) =>
        db.updateTable('counters').set({ n: sum }).where(range).execute(),
      );
    case 'delete':
      return rows.delete();
  }
}

function oracle({ kind, skipsEvery, adds }: StepCase, index: number) {
  const write = kind === 'delete' ? 'delete from counters' : `update counters set n = n + ${adds}`;
  return `do $$ declare key int; begin
    for key in select id from counters where id % ${skipsEvery} <> 0
      and id not in (select id from bad) order by id loop
      begin ${write} where id = key; insert into written values (key);
      exception when integrity_constraint_violation then insert into bad values (${index + 1}, key);
      end;
    end loop; end $$`;
}

const dataset = (values: number[]) => `
  drop schema if exists datamig cascade; drop table if exists counters, kept, bad, written;
  create table counters (id int primary key, n int not null);
  insert into counters select id, n from unnest(array[${values}]) with ordinality as v(n, id);
  alter table counters add check (n % 5 <> 0) not valid;
  create table kept as select id from counters where n % 6 = 0;
  alter table kept add foreign key (id) references counters;
  create table bad (step int, id int); create table written (id int);`;

test('allowBadRows gives what a row at a time in plain SQL gives', async () => {
  const db = await database();
  const contents = 'select * from counters order by id';
  let badRowsSeen = 0;

  const property = fc.asyncProperty(cases, async ({ values, steps, workers, limit, ...fields }) => {
    await db.exec(`${dataset(values)} begin; ${steps.map(oracle).join(';')}`);
    const rows = await db.lines(contents);
    const bad = await db.lines("select step, 'id=' || id from bad");
    const written = Number(await db.value('select count(*) from written'));
    await db.exec(`rollback; ${dataset(values)}`);
    const migration = increment({
      ...fields,
      allowBadRows: 200,
      up: (builders) => steps.map((each) => build(builders, each)),
    });
    const { options } = project(db, { '1_a': migration });

    let result =
      fields.transaction === 'single' ? undefined : await up({ ...options, limit, workers });
    if (!result || resultIn(result)?.status === 'partial')
      result = await up({ ...options, workers });

    const { badRows, tables } = resultIn(result) ?? {};
    const { updated = 0, deleted = 0 } = tables?.counters ?? {};
    expect(await db.lines(contents)).toEqual(rows);
    expect((badRows?.rows ?? []).map(({ step, row }) => `${step}|${row}`).sort()).toEqual(
      bad.sort(),
    );
    expect(updated + deleted).toBe(written);
    badRowsSeen += bad.length;
  });
  await fc.assert(property, {
    seed: 13,
    numRuns: Number(process.env.BAD_ROWS_CASES ?? 15),
    endOnFailure: true,
  });

  expect(badRowsSeen).toBeGreaterThan(15);
});
