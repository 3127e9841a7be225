import fc from 'fast-check';
import { reword } from '../../errors/datamig-error.js';
import type { Plan } from '../../migration/plan.js';
import type { Table } from '../../migration/table.js';
import { NestedTransactions } from '../../postgres/connection/nested-transactions.js';
import { housekeeping } from '../../postgres/connection/settings.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { quoteTable } from '../../postgres/sql/quote.js';
import { isOptional } from '../../schema/column-spec.js';
import { arbitrary } from '../../schema/generate/arbitrary.js';
import { customText } from '../../schema/generate/example-value.js';
import { type BoundTable, bindTable } from '../../tables/bound-table.js';
import { Scope } from '../../tables/callback/scope.js';
import { insertNew } from '../../tables/rows/insert-rows.js';
import { baselineStatement, ChangeTracker } from '../diff/change-tracker.js';
import { createFrozenTables } from '../frozen-tables.js';
import { explainRefusal } from '../guard/explain-refusal.js';
import { raiseGuard } from '../guard/guard.js';
import type { Sandbox, Tracked } from '../sandbox.js';
import { inTemp, TempNames } from '../temp-names.js';
import { madeUpValue } from './made-up-value.js';

const rowsAtOnce = 2000;
/** Rounds that may add nothing before we accept that the unique columns have no more values. */
const barrenRounds = 20;

/** Makes tables from one migration's row schemas, each with `count` generated rows. */
export async function openSyntheticSandbox(
  transaction: Transaction,
  plan: Plan,
  count: number,
  seed: number,
): Promise<Sandbox> {
  const names = new TempNames();
  const tables = new Map<string, Tracked>();
  const filled = new Map<string, Tracked>();
  for (const [key, { label, live }] of await createFrozenTables(transaction, plan.tables, names)) {
    const table = plan.tables[key];
    let tracked = filled.get(label);
    if (!tracked) {
      // The real run would find a table that the migration creates empty, and a down would not.
      if (table && (!table.create || plan.direction === 'down')) {
        await generateRows(
          transaction,
          table,
          bindTable(key, table.schema, live, label),
          count,
          seed + filled.size * 1000,
        );
      }
      const baseline = inTemp(names.spare());
      await transaction.script([
        baselineStatement(baseline, quoteTable(live)),
        `analyze ${quoteTable(live)}`,
      ]);
      tracked = { label, live, tracker: new ChangeTracker(live, baseline), scale: 1 };
      filled.set(label, tracked);
    }
    tables.set(key, tracked);
  }
  return {
    transactions: await raiseGuard(transaction, 'dry run'),
    mirrorsDatabase: false,
    stage: async () => ({ tables, others: [], review: async () => [] }),
    explain(error) {
      reword(error, { reason: names.translate(error.reason) });
      error.hint +=
        ` The rows were generated: repeat with --synthetic ${count} --seed ${seed}, ` +
        'or narrow the columns with min, max or oneOf.';
      return explainRefusal(error, 'dry run');
    },
  };
}

async function generateRows(
  transaction: Transaction,
  { schema }: Table,
  table: BoundTable,
  count: number,
  seed: number,
): Promise<void> {
  const scope = new Scope(transaction, new Map(), () => undefined);
  const rows = arbitrary(schema, await standInsForUnknownTypes(transaction, table));
  let made = 0;
  let barren = 0;
  for (let round = 0; made < count && barren < barrenRounds; round += 1) {
    const examples = fc.sample(rows, {
      numRuns: Math.min(count - made, rowsAtOnce),
      seed: seed + round,
    });
    const added = await insertNew(scope, table, examples);
    made += added;
    barren = added === 0 ? barren + 1 : 0;
  }
}

/** One value that the server accepts, for each required column of a type that has no generator. */
async function standInsForUnknownTypes(
  { connection }: Transaction,
  table: BoundTable,
): Promise<Record<string, fc.Arbitrary<unknown>>> {
  const trials = new NestedTransactions(connection, { savepoints: true, checks: [] });
  const db: Queryable = {
    query: (...args) => trials.probe(housekeeping, (trial) => trial.query(...args)),
  };
  const generators: Record<string, fc.Arbitrary<unknown>> = {};
  for (const column of table.columns.values()) {
    const { kind, pgType, oneOf } = column.spec;
    if (
      kind !== 'custom' ||
      oneOf ||
      isOptional(column.spec) ||
      customText(pgType, 1) !== undefined
    )
      continue;
    const value = await madeUpValue(db, column, 1);
    if (value !== undefined) generators[column.name] = fc.constant(value);
  }
  return generators;
}
