import type { OperationNode } from 'kysely';
import type { ScanStep } from '../../migration/steps.js';
import { describeOids } from '../../postgres/catalog/catalog.js';
import { type Reach, reachOfWrites } from '../../postgres/catalog/reach.js';
import { type Queryable, selectOne } from '../../postgres/sql/query.js';
import { showTable } from '../../postgres/sql/quote.js';
import type { BoundTable, BoundTables } from '../../tables/bound-table.js';
import { reachOfExpression } from '../../tables/kysely/expression-reach.js';

/** One `where` of a step, or the value of one column of a `set`. */
export interface Expression {
  node: OperationNode;
  reach: Reach;
  /** Whether it reads anything but the row that it is computed for. */
  readsOtherRows: boolean;
  /** Whether the step's writes to other rows can change what it gives. */
  seesOwnWrites: boolean;
}

/** What decides how a scan has to run in order to mean what it says. */
export interface StepTraits {
  filters: Expression[];
  values: Expression[];
  /** Whether a write can change the table's other rows, by way of triggers, rules or cascades. */
  writesComeBack: boolean;
  /** Whether a constraint that spans rows could hold at the end of the step, but not between two batches. */
  hasSpanningConstraint: boolean;
  /** Whether it reads a table that has a foreign key to the scanned one. */
  readsReferringRows: boolean;
}

export async function traitsOf(
  db: Queryable,
  tables: BoundTables,
  table: BoundTable,
  step: ScanStep,
): Promise<StepTraits> {
  const { family } = table.live;
  const hasCallback = step.kind === 'map' || step.kind === 'eachBatch';
  const written = (hasCallback ? [...tables.values()] : [table]).flatMap(({ live }) => live.family);
  const effects = await reachOfWrites(db, written);
  const writesComeBack = effects.unbounded || family.some((oid) => effects.tables.has(oid));

  const describe = async (node: OperationNode): Promise<Expression> => {
    const reach = await reachOfExpression(db, tables, table, node);
    const readsOtherRows = reach.unbounded || reach.tables.size > 0;
    const readsOwnTable = family.some((oid) => reach.tables.has(oid));
    const readsEffects =
      reach.unbounded || [...reach.tables].some((oid) => effects.tables.has(oid));
    // A callback may write to any table.
    const seesOwnWrites =
      writesComeBack || readsOwnTable || readsEffects || (hasCallback && readsOtherRows);
    return { node, reach, readsOtherRows, seesOwnWrites };
  };
  const filters: Expression[] = [];
  const values: Expression[] = [];
  for (const node of step.filters) filters.push(await describe(node));
  for (const node of step.kind === 'set' ? step.values.values() : [])
    values.push(await describe(node));

  const traits = {
    filters,
    values,
    writesComeBack,
    hasSpanningConstraint: false,
    readsReferringRows: false,
  };
  if (hasCallback) return traits;
  const reads = [...filters, ...values].map(({ reach }) => reach);
  const { spanning, referring } = await selectOne<{ spanning: boolean; referring: boolean }>(
    db,
    `select exists (
         select from pg_constraint where conrelid = any($1::oid[])
           and (confrelid = any($1::oid[] || $2::oid[]) or (contype in ('p', 'u', 'x') and condeferrable))
       ) or $4 and exists (
         select from pg_constraint where conrelid = any($2::oid[])
           and confrelid = any($1::oid[] || $2::oid[]) and confdeltype in ('a', 'r')
       ) as spanning,
       exists (select from pg_constraint where conrelid = any($3::oid[]) and confrelid = any($1::oid[])) as referring`,
    [
      family,
      [...effects.tables],
      reads.flatMap((reach) => [...reach.tables]),
      step.kind === 'delete',
    ],
  );
  return {
    ...traits,
    hasSpanningConstraint: spanning,
    readsReferringRows: referring || reads.some(({ unbounded }) => unbounded),
  };
}

/** Whether any of the expressions is known to read other rows of the scanned table. */
export async function readsScannedTable(
  db: Queryable,
  tables: BoundTables,
  table: BoundTable,
  nodes: readonly OperationNode[],
): Promise<boolean> {
  for (const node of nodes) {
    const reach = await reachOfExpression(db, tables, table, node);
    if (table.live.family.some((oid) => reach.tables.has(oid))) return true;
    // SQL that names the schema reads the real table, for which a copy stands.
    const others = table.live.schema === 'pg_temp' ? await describeOids(db, [...reach.tables]) : [];
    if (others.some((other) => showTable(other) === table.label)) return true;
  }
  return false;
}

export function nodesOf(expressions: readonly Expression[]): OperationNode[] {
  return expressions.map(({ node }) => node);
}

/**
 * The filters that a row must still pass when its key was picked beforehand: those that only the
 * application can have made false. An `eachBatch` may write to any row, so it has none.
 */
export function recheckedFilters(step: ScanStep, { filters }: StepTraits): Expression[] {
  if (step.kind === 'eachBatch') return [];
  return filters.filter(({ seesOwnWrites, reach }) => !seesOwnWrites && !reach.volatile);
}

/** Whether an update can give a row another key although it does not name the key's columns. */
export function mayMoveKeys(
  { live, primaryKey }: BoundTable,
  { writesComeBack }: StepTraits,
): boolean {
  return (
    writesComeBack ||
    live.mayAlterWrites ||
    primaryKey.some((column) => column.live.computed !== '')
  );
}
