import type { OperationNode } from 'kysely';
import { describeOids } from '../../postgres/catalog/describe-tables.js';
import { type Reach, reachOfWrites } from '../../postgres/catalog/reach.js';
import { type Queryable, selectOne } from '../../postgres/sql/query.js';
import { showTable } from '../../postgres/sql/quote.js';
import type { BoundTable, BoundTables } from '../../tables/bound-table.js';
import { reachOfExpression } from '../../tables/kysely/expression-reach.js';

/** What the runner must know of a scanning step, whatever its kind. It needs no database. */
export interface StepFacts {
  filters: readonly OperationNode[];
  /** The values that the server computes for each row. */
  values: readonly OperationNode[];
  /** Whether it calls the migration's own code, which may write to any table. */
  hasCallback: boolean;
  /** Whether its own statement deletes the rows. */
  deletes: boolean;
  /** Whether its purpose may be to write other rows than the one that was picked. */
  writesAnyRow: boolean;
}

/** One `where` of a step, or the value of one column of a `set`. */
export interface StepExpression {
  node: OperationNode;
  reach: Reach;
  /** Whether it reads anything but the row that it is computed for. */
  readsOtherRows: boolean;
  /** Whether the step's writes to other rows can change what it gives. */
  seesOwnWrites: boolean;
}

/** What decides how a scan has to run in order to mean what it says. */
export interface StepTraits {
  filters: StepExpression[];
  /**
   * The filters that a row must still pass when its key was picked beforehand. They are those that
   * only the application can have made false.
   */
  recheckedFilters: StepExpression[];
  values: StepExpression[];
  /** Whether a write can change the table's other rows, by way of triggers, rules or cascades. */
  writesComeBack: boolean;
  /** Whether a constraint could hold at the end of the step, but not between two batches. */
  hasSpanningConstraint: boolean;
  /** Whether it reads a table that has a foreign key to the scanned one. */
  readsReferringRows: boolean;
}

/** $1 is the scanned table, $2 what its writes reach, $3 what the step reads, and $4 `deletes`. */
const constraintsQuery = `
  select
    exists (
      select from pg_constraint where conrelid = any($1::oid[])
        and (confrelid = any($1::oid[] || $2::oid[])
          or (contype in ('p', 'u', 'x') and condeferrable))
    ) or $4 and exists (
      select from pg_constraint where conrelid = any($2::oid[])
        and confrelid = any($1::oid[] || $2::oid[]) and confdeltype in ('a', 'r')
    ) as spanning,
    exists (
      select from pg_constraint where conrelid = any($3::oid[]) and confrelid = any($1::oid[])
    ) as referring`;

export async function traitsOf(
  db: Queryable,
  tables: BoundTables,
  table: BoundTable,
  facts: StepFacts,
): Promise<StepTraits> {
  const { family } = table.live;
  const { hasCallback } = facts;
  const written = hasCallback ? [...tables.values()].flatMap(({ live }) => live.family) : family;
  const effects = await reachOfWrites(db, written);
  const writesComeBack = effects.unbounded || family.some((oid) => effects.tables.has(oid));

  const describe = async (node: OperationNode): Promise<StepExpression> => {
    const reach = await reachOfExpression(db, tables, table, node);
    const readsOtherRows = reach.unbounded || reach.tables.size > 0;
    const readsOwnTable = family.some((oid) => reach.tables.has(oid));
    const readsEffects =
      reach.unbounded || [...reach.tables].some((oid) => effects.tables.has(oid));
    const seesOwnWrites =
      writesComeBack || readsOwnTable || readsEffects || (hasCallback && readsOtherRows);
    return { node, reach, readsOtherRows, seesOwnWrites };
  };
  const filters: StepExpression[] = [];
  const values: StepExpression[] = [];
  for (const node of facts.filters) filters.push(await describe(node));
  for (const node of facts.values) values.push(await describe(node));
  const recheckedFilters = filters.filter(
    ({ seesOwnWrites, reach }) => !facts.writesAnyRow && !seesOwnWrites && !reach.volatile,
  );

  const traits = { filters, recheckedFilters, values, writesComeBack };
  if (hasCallback) return { ...traits, hasSpanningConstraint: false, readsReferringRows: false };
  const reads = [...filters, ...values].map(({ reach }) => reach);
  const { spanning, referring } = await selectOne<{ spanning: boolean; referring: boolean }>(
    db,
    constraintsQuery,
    [family, [...effects.tables], reads.flatMap((reach) => [...reach.tables]), facts.deletes],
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
    if (table.live.schema !== 'pg_temp') continue;
    // The scanned table is a copy here. SQL that names a schema reads the real table instead.
    const others = await describeOids(db, [...reach.tables]);
    if (others.some((other) => showTable(other) === table.label)) return true;
  }
  return false;
}

export function nodesOf(expressions: readonly StepExpression[]): OperationNode[] {
  return expressions.map(({ node }) => node);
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

/** Whether the step would give another result in batches than it does as one statement. */
export function needsOneStatement(traits: StepTraits): boolean {
  const { filters, values, writesComeBack, hasSpanningConstraint } = traits;
  return (
    writesComeBack ||
    hasSpanningConstraint ||
    [...filters, ...values].some(({ seesOwnWrites }) => seesOwnWrites)
  );
}
