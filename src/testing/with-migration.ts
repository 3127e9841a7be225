import type { Kysely } from 'kysely';
import { DatamigError } from '../errors/datamig-error.js';
import { runUnrecorded } from '../execute/run-unrecorded.js';
import { oneOf } from '../input/check-fields.js';
import type { ColumnsOf, KyselyTables } from '../migration/context.js';
import { defineMigration, type Migration } from '../migration/define-migration.js';
import type { Direction } from '../migration/plan.js';
import { type Table, type Tables, table } from '../migration/table.js';
import { assertOptions } from '../options/check-options.js';
import { resolveOptions } from '../options/resolve-options.js';
import { saveSettings } from '../postgres/connection/nested-transactions.js';
import { housekeeping } from '../postgres/connection/settings.js';
import type { RunMigrationResult } from '../results/results.js';
import { assertSandboxPossible } from '../sandbox/guard/guard.js';
import type { AnyRowSchema } from '../schema/row.js';
import type { Columns, Patch } from '../schema/row-types.js';
import { Scope } from '../tables/callback/scope.js';
import { createDb, type Within } from '../tables/kysely/create-db.js';
import { byTableKey } from '../tables/rows/by-table-key.js';
import { inTestTransaction, type TestOptions } from './test-database.js';
import { openFrozen, openLikeLive } from './test-sandbox.js';
import { type TestTable, testTable } from './test-table.js';
import { TestUndo } from './test-undo.js';

/** What a test is handed. */
export interface TempTables<T extends Tables> {
  readonly tables: { readonly [Key in keyof T]: TestTable<ColumnsOf<T, Key>> };
  /** Kysely on the temp tables, by table key. */
  readonly db: Kysely<KyselyTables<T>>;
}

export interface MigrationTest<T extends Tables, P extends Columns = Record<never, never>>
  extends TempTables<T> {
  /**
   * Runs `up`, or `down`. After a failure, the tables hold what the real run would have committed.
   */
  run(
    direction?: Direction,
    options?: { batchSize?: number; keepGoing?: number | boolean; params?: Patch<P> },
  ): Promise<RunMigrationResult<T> & { logs: string[] }>;
}

interface MigrationTestOptions extends TestOptions {
  /**
   * With `'live'`, the tables are empty copies of the database's own, with their foreign keys,
   * checks and triggers. By default they are made from the `'frozen'` row schemas.
   */
  like?: 'frozen' | 'live' | undefined;
}

/**
 * Runs a test on temp tables made from a migration's row schemas. No real table need exist, none
 * can be written to, and all is rolled back.
 *
 * @example
 * test('suffixes things', () =>
 *   withMigration(migration, async ({ tables, run }) => {
 *     await tables.things.create({ data: 'stuff' });
 *     await run();
 *     assert.equal((await tables.things.all())[0].data, 'stuff-ish');
 *   }));
 */
export async function withMigration<
  T extends Tables,
  Result,
  P extends Columns = Record<never, never>,
>(
  migration: Migration<T, P>,
  test: (context: MigrationTest<T, P>) => Result | Promise<Result>,
  options: MigrationTestOptions = {},
): Promise<Result> {
  const { like, ...database } = options;
  assertOptions({ like }, { like: oneOf('frozen', 'live') });
  // A CommonJS file that requires a compiled ES module gets it wrapped.
  const checked = defineMigration<Tables>(Reflect.get(migration ?? {}, 'default') ?? migration);
  // What the test throws is handed back as it is, and not as an error of the transaction.
  const settled = await inTestTransaction(database, async (transaction, config) => {
    await assertSandboxPossible(transaction);
    const open = like === 'live' ? openLikeLive : openFrozen;
    const { binding, transactions, gaps, explain } = await open(transaction, checked, config);

    let turn: Promise<unknown> = Promise.resolve();
    let isOver = false;
    const inTurn = <Value>(work: () => Promise<Value>): Promise<Value> => {
      const result = turn.then(() => {
        if (isOver) throw testOver();
        return work();
      });
      turn = result.catch(() => undefined);
      return result.catch((error: unknown) => {
        if (!(error instanceof DatamigError)) throw error;
        throw explain(error);
      });
    };
    const quiet = (): void => undefined;
    const within: Within = (work) =>
      inTurn(() =>
        transactions.run(housekeeping, (own) => work(new Scope(own, binding.tables, quiet))),
      );
    const outer = new Scope(transaction, binding.tables, quiet);
    const testUndo = new TestUndo(transaction, checked, config?.undo);
    const run: MigrationTest<Tables>['run'] = (
      direction = 'up',
      { batchSize, params, ...values } = {},
    ) =>
      inTurn(async () => {
        const logs: string[] = [];
        const { keepGoing } = resolveOptions({ command: 'runMigration', values });
        const limits = { batchSize, keepGoing, settings: config?.settings };
        const { plan, undo } = testUndo.plan(direction, limits, params);
        const restore = await saveSettings(transaction.connection, { ...plan.settings });
        const result = await runUnrecorded(
          plan,
          transactions,
          binding,
          {
            onEvent: (event) => event.type === 'log' && logs.push(event.message),
          },
          undo,
        ).finally(restore);
        result.warnings.push(...gaps, ...(await testUndo.finish(plan)));
        return { ...result, logs };
      });
    const tables = byTableKey(
      [...binding.tables].map(([tableKey, bound]) => [tableKey, testTable(bound, outer, within)]),
    );
    const context = { tables, db: createDb(outer, within), run } as unknown as MigrationTest<T, P>;
    const [outcome] = await Promise.allSettled([(async () => test(context))()]);
    isOver = true;
    await turn;
    return outcome;
  });
  if (settled.status === 'rejected') throw settled.reason;
  return settled.value;
}

/**
 * Like {@link withMigration}, with row schemas in place of a migration. Each table is named after
 * its key.
 *
 * @example
 * await withTempTables({ things: Thing }, async ({ tables }) => {
 *   assert.equal((await tables.things.createMany(3)).length, 3);
 * });
 */
export async function withTempTables<
  Schemas extends Readonly<Record<string, AnyRowSchema>>,
  Result,
>(
  schemas: Schemas,
  test: (
    context: TempTables<{ [Key in keyof Schemas]: Table<Schemas[Key]> }>,
  ) => Result | Promise<Result>,
  options: TestOptions = {},
): Promise<Result> {
  const tables = Object.fromEntries(
    Object.entries(schemas).map(([tableKey, rowSchema]) => [
      tableKey,
      table({ name: tableKey }, rowSchema),
    ]),
  );
  return withMigration(
    { tables: tables as { [Key in keyof Schemas]: Table<Schemas[Key]> }, up: () => [] },
    test,
    options,
  );
}

function testOver(): DatamigError {
  return new DatamigError(
    'UNAWAITED_QUERY',
    'The temp tables were used after the test had returned',
    {
      hint: 'Await each call inside the test.',
    },
  );
}
