import { type OperationNode, ParensNode, ValueNode } from 'kysely';
import { plannerFence } from '../../postgres/sql/planner-fence.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import type { BoundColumn, BoundTable } from '../../tables/bound-table.js';
import { BindingCompiler } from '../../tables/kysely/binding-compiler.js';
import { typedForColumn } from '../../tables/kysely/typed-for-column.js';
import { columnOf, invalidValue } from '../../tables/rows/column-arrays.js';
import { keyChanged } from '../../tables/rows/key-changed.js';
import { assignmentList, upkeep } from '../../tables/rows/write-arrays.js';
import { mayMoveKeys } from '../scan/step-traits.js';
import type { ActionSetup } from './batch-action.js';
import type { ServerStatement } from './server-action.js';

export function setStatement(
  { context, space, traits }: ActionSetup,
  values: ReadonlyMap<string, OperationNode>,
): ServerStatement {
  const { tables } = context.bound;
  const { table } = space;
  const parameters = new Parameters();
  const alias = quoteName(table.tableKey);
  const assignments = upkeep(table, alias);
  const ruled: BoundColumn[] = [];
  for (const [name, node] of values) {
    const column = columnOf(table, name);
    if (column.spec.primaryKey) throw keyChanged(table, name);
    if (ValueNode.is(node)) {
      assignments.set(column, plainValue(table, column, node.value, parameters));
      continue;
    }
    const computed = new BindingCompiler(tables, { scanned: table }).fragment(
      ParensNode.create(typedForColumn(column, node)),
      parameters,
    );
    assignments.set(column, clamped(column, computed, alias, parameters));
    const { min, max, oneOf, jsonSchema } = column.spec;
    if ((min ?? max ?? oneOf ?? jsonSchema) !== undefined) ruled.push(column);
  }
  return {
    head: `update ${table.sql} as ${alias} set ${assignmentList(assignments)}`,
    values: parameters.values,
    ruled,
    deletes: false,
    mayMoveKeys: mayMoveKeys(table, traits),
    changesReferredKey: [...assignments.keys()].some(({ name }) => isInUniqueKey(table, name)),
  };
}

function isInUniqueKey({ live }: BoundTable, name: string): boolean {
  const keys = [...live.uniqueKeys.map(({ columns }) => columns), ...live.unlikeKeys];
  return keys.some((names) => names.includes(name));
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
  // LEAST and GREATEST skip NULL, which must stay NULL. The fence has the value computed once for
  // both of its uses. The subquery mentions tableoid, since one that did not mention the row would
  // be computed once for all rows.
  return `(select least(greatest(item, ${low}), ${high})
    from (select ${value} where ${alias}.tableoid is not null ${plannerFence}) as computed(item)
    where item is not null)`;
}
