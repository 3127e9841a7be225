import { type OperationNode, ParensNode, ValueNode } from 'kysely';
import { type Parameters, quoteName } from '../../postgres/sql/quote.js';
import type { BoundColumn, BoundTable, BoundTables } from '../../tables/bound-table.js';
import { BindingCompiler } from '../../tables/kysely/binding-compiler.js';
import { columnOf, invalidValue } from '../../tables/rows/column-arrays.js';
import { assignmentList, upkeep } from '../../tables/rows/write-arrays.js';

/** What follows SET in the statement of a `set` step. */
export interface Assignments {
  sql: string;
  columns: BoundColumn[];
  /** The columns whose values the server computes, and whose rules must then be checked. */
  ruled: BoundColumn[];
}

export function compileAssignments(
  tables: BoundTables,
  table: BoundTable,
  values: ReadonlyMap<string, OperationNode>,
  parameters: Parameters,
): Assignments {
  const alias = quoteName(table.key);
  const assignments = upkeep(table, alias);
  const ruled: BoundColumn[] = [];
  for (const [name, node] of values) {
    const column = columnOf(table, name);
    if (ValueNode.is(node)) {
      assignments.set(column, plainValue(table, column, node.value, parameters));
      continue;
    }
    const computed = new BindingCompiler(tables, { scanned: table }).fragment(
      ParensNode.create(node),
      parameters,
    );
    assignments.set(column, clamped(column, computed, alias, parameters));
    const { min, max, oneOf, jsonSchema } = column.spec;
    if ((min ?? max ?? oneOf ?? jsonSchema) !== undefined) ruled.push(column);
  }
  return { sql: assignmentList(assignments), columns: [...assignments.keys()], ruled };
}

function plainValue(
  table: BoundTable,
  column: BoundColumn,
  value: unknown,
  parameters: Parameters,
): string {
  try {
    return parameters.add(column.encode(value), column.live.plainType);
  } catch (cause) {
    throw invalidValue(table, column, cause);
  }
}

function clamped(
  column: BoundColumn,
  value: string,
  alias: string,
  parameters: Parameters,
): string {
  if (!column.spec.clamp) return value;
  const [low, high] = column.spec.clamp.map((limit) =>
    parameters.add(column.encode(limit), column.live.plainType),
  );
  // LEAST and GREATEST skip NULL, which must stay NULL. OFFSET 0 has the value computed once for both
  // of its uses. A subquery that did not mention the row would be computed once for all rows.
  return `(select least(greatest(item, ${low}), ${high})
    from (select ${value} where ${alias}.tableoid is not null offset 0) as computed(item) where item is not null)`;
}
