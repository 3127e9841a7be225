import { col, defineMigration, sql, table, up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, tables, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';
import { runSteps } from '../../support/run.js';

test('a filter that matches only the last rows finishes under a short timeout, saving progress on the way', async () => {
  // Each row costs a millisecond or more to look at, so one scan of the table could not fit in the
  // timeout.
  const db = await database(
    `${counters(1500)}
      create function slow(id int) returns int language sql as 'select id from pg_sleep(0.001)'`,
  );
  let saved: string | undefined;
  const migration = defineMigration({
    tables,
    transaction: 'per-batch',
    timeout: '1s',
    up: ({ over }) => [
      over('counters')
        .where(sql<number>`slow(id)`, '>', 1497)
        .map(async () => {
          saved ??= await db.value('select scanned from datamig.ledger_checkpoints');
          return { n: 1 };
        }),
    ],
  });

  await up(project(db, { '1_sparse': migration }).options);

  expect(await db.lines(tally())).toEqual(['0|1497', '1|3']);
  expect(Number(saved)).toBeGreaterThan(500);
});

test('a batch stays small where a sparse filter turns dense, or rows turn large', async () => {
  const db = await database(
    `${counters(30_000)} update counters set note = repeat('x', 200000) where id > 29800`,
  );
  const Noted = tables.counters.schema.extend({ note: col.text().nullable() });
  const batches: { rows: number; bytes: number }[] = [];
  const record = (rows: { note: string | null }[]) =>
    batches.push({
      rows: rows.length,
      bytes: rows.reduce((sum, { note }) => sum + (note?.length ?? 0), 0),
    });

  await runSteps(db, { counters: table('counters', Noted) }, ({ over }) => [
    over('counters').where('id', '>', 20_000).eachBatch(record),
  ]);

  expect(batches.reduce((sum, { rows }) => sum + rows, 0)).toBe(10_000);
  expect(batches[0]?.rows).toBeLessThanOrEqual(20);
  expect(Math.max(...batches.map(({ bytes }) => bytes))).toBeLessThan(4_500_000);
});
