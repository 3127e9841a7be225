import { sql } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, tables as counterTables, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { runOnce, runSteps } from '../../support/run.js';

describe('the transaction belongs to the runner', () => {
  test.for([
    'commit',
    '/* a /* nested */ comment */ ;COMMIT and chain',
    '-- note\nend',
    'rollback',
    'abort',
    'begin',
    "prepare transaction 'x'",
    'set transaction isolation level serializable',
    'set timezone = 1',
    'reset all',
    'prepare p as select 1',
  ])('%j fails the migration even if it is caught', async (statement) => {
    const db = await database(counters(2));
    const error = await failure(
      runOnce(db, counterTables, async ({ db, tables }) => {
        await tables.counters.update([{ id: 1, n: 1 }]);
        await sql
          .raw(statement)
          .execute(db)
          .catch(() => undefined);
        await tables.counters.update([{ id: 2, n: 1 }]).catch(() => undefined);
      }),
    );
    expect(error.code).toBe('TRANSACTION_CONTROL');
    expect(await db.lines(tally())).toEqual(['0|2']);
  });

  test.for(['select 1; commit', 'do $$ begin commit; end $$', 'select 1 / 0'])(
    'a caught error from %j is still the failure',
    async (statement) => {
      const db = await database(counters(2));
      const error = await failure(
        runOnce(db, counterTables, async ({ db, tables }) => {
          await tables.counters.update([{ id: 1, n: 1 }]);
          await sql
            .raw(statement)
            .execute(db)
            .catch(() => undefined);
        }),
      );
      expect(error.message).toMatch(
        /multiple commands|invalid transaction termination|division by zero/,
      );
      expect(await db.lines(tally())).toEqual(['0|2']);
    },
  );

  test('savepoints and SET LOCAL work', async () => {
    const db = await database(counters(2));
    await runOnce(db, counterTables, async ({ db, tables }) => {
      for (const statement of [
        "set local work_mem = '8MB'",
        'savepoint a',
        'select 1 / 0',
        'rollback to savepoint a',
        'release a',
      ]) {
        await sql
          .raw(statement)
          .execute(db)
          .catch(() => undefined);
      }
      await tables.counters.update([{ id: 1, n: 1 }]);
    });
    expect(await db.lines(tally())).toEqual(['0|1', '1|1']);
  });

  test("Kysely's own transactions are refused", async () => {
    const db = await database(counters(2));
    expect(
      (
        await failure(
          runOnce(db, counterTables, ({ db }) => db.transaction().execute(async () => 1)),
        )
      ).code,
    ).toBe('TRANSACTION_CONTROL');
  });

  test.for(['tables', 'db', 'forEach'])(
    'a query left running (%s) fails the migration',
    async (way) => {
      const db = await database(counters(2));
      const error = await failure(
        runSteps(db, counterTables, ({ over }) => [
          over('counters').eachBatch((rows, { db, tables }) => {
            if (way === 'tables') void tables.counters.update([{ id: 1, n: 1 }]);
            else if (way === 'db') void db.updateTable('counters').set({ n: 1 }).execute();
            else
              rows.forEach(async ({ id }) => void (await tables.counters.update([{ id, n: 1 }])));
          }),
        ]),
      );
      expect(error.code).toBe('UNAWAITED_QUERY');
      expect(await db.lines(tally())).toEqual(['0|2']);
    },
  );
});
