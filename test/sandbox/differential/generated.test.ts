import fc from 'fast-check';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { project } from '../../support/project.js';
import { generatedSchema, generatedStatement } from './generated-schema.js';
import { migrationOf } from './migration-of.js';
import { withNoRoom } from './reach-pair.js';

test('generated triggers, qualified names and diamonds of cascades', async () => {
  const db = await database();
  await db.exec(`alter database ${db.name} set search_path = app; set search_path = app`);
  const ends: string[] = [];

  await fc.assert(
    fc.asyncProperty(
      generatedSchema,
      fc.constantFrom(['a'], ['a'], ['b'], ['c', 'a'], ['d', 'b', 'a']),
      fc.array(generatedStatement, { minLength: 1, maxLength: 3 }),
      fc.boolean(),
      async (schema, tables, statements, isPerBatch) => {
        await db.exec(schema);
        const steps = statements.map((statement, index) =>
          statement.replace('TABLE', tables[index % tables.length] ?? ''),
        );
        const migration = await migrationOf(db, {
          tables,
          steps,
          ...(isPerBatch && { transaction: 'per-batch' }),
        });
        const { options } = project(db, { '1_generated': migration });
        const { end } = await compareRuns(db, options, [await withNoRoom(db, tables)]);
        ends.push(end);
      },
    ),
    {
      seed: Number(process.env.DATAMIG_TEST_SEED ?? 20261221),
      numRuns: Number(process.env.DATAMIG_TEST_RUNS ?? 12),
      unbiased: true,
      endOnFailure: true,
    },
  );

  expect(ends).toContainEqual(expect.stringMatching(/^\w{5}$/));
  expect(ends).toContainEqual(expect.stringMatching(/, .*, .*, /));
}, 1_800_000);
