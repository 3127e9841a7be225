import {
  type ExpressionBuilder,
  expressionBuilder,
  isExpression,
  type OperationNode,
  ValueNode,
} from 'kysely';
import { suggest } from '../input/suggest.js';
import { cameOutEmpty } from '../tables/kysely/empty-condition.js';
import { invalidStep } from './invalid-step.js';
import type { Tables } from './table.js';

const eb = strictBuilder();

/**
 * Kysely's `and` and `or` drop a column whose value is undefined, and so pick other rows than were
 * meant.
 */
function strictBuilder(): ExpressionBuilder<Record<string, Record<string, unknown>>, string> {
  const builder = expressionBuilder<Record<string, Record<string, unknown>>, string>();
  for (const name of ['and', 'or'] as const) {
    const combine = builder[name];
    const strict = (conditions: object): unknown => {
      const [column] = Object.entries(conditions).find(([, value]) => value === undefined) ?? [];
      if (column === undefined) return Reflect.apply(combine, builder, [conditions]);
      throw invalidStep(
        `${name}() was given undefined for ${column}, so that part of the filter came out empty`,
        'Give a value, or null for SQL NULL.',
      );
    };
    Object.assign(builder, { [name]: strict });
  }
  return Object.defineProperty(builder, 'eb', { value: builder });
}

/** Turns the arguments of `where()` into a node of Kysely's. */
export function filterOf(condition: unknown[]): OperationNode {
  const filter = conditionOf(condition);
  if (!cameOutEmpty(filter)) return filter;
  throw invalidStep(
    'A filter came out empty, so it would pick every row',
    'If all rows are meant, leave that where() out.',
  );
}

/** Turns the arguments of `whereRef()` into a node of Kysely's. */
export function columnsFilterOf([left, operator, right]: unknown[]): OperationNode {
  const other = typeof right === 'string' ? eb.ref(right) : evaluate(right);
  if (isExpression(other)) return filterOf([left, operator, other]);
  throw invalidStep(
    'whereRef() was not given two columns',
    "Write whereRef('updated_at', '<', 'created_at'). To compare with a value, use where().",
  );
}

function conditionOf(condition: unknown[]): OperationNode {
  const [first] = condition;
  if (condition[2] === null && /^(=|!=|<>)$/.test(String(condition[1]))) {
    throw invalidStep(
      `where() compares with null by ${condition[1]}, which no row passes`,
      "Use 'is' or 'is not'.",
    );
  }
  if (condition.length === 3) return eb(...(condition as [string, '=', unknown])).toOperationNode();
  const expression = evaluate(first);
  if (condition.length === 1 && isExpression(expression)) return expression.toOperationNode();
  throw invalidStep(
    'where() was not given a condition',
    "Write where('column', '=', value), where((eb) => …) or where(sql`…`).",
  );
}

/** Turns the argument of `set()` into a node of Kysely's for each column. */
export function valuesOf(
  tables: Tables,
  tableKey: string,
  given: unknown,
  by: readonly string[] | undefined,
): Map<string, OperationNode> {
  const values = evaluate(given);
  const entries = Object.entries(values ?? {}).filter(([, value]) => value !== undefined);
  if (entries.length === 0) {
    throw invalidStep('set() has no column to set', 'Write set((eb) => ({ column: value })).');
  }
  const columns = tables[tableKey]?.schema.columns ?? {};
  return new Map(
    entries.map(([name, value]) => {
      if (!Object.hasOwn(columns, name)) {
        throw invalidStep(
          `set() names ${name}, ` +
            `which ${tableKey} does not declare.${suggest(name, Object.keys(columns))}`,
          'Add it to the row schema.',
        );
      }
      if (by?.includes(name) ?? columns[name]?.spec.primaryKey) {
        throw invalidStep(
          `set() cannot change ${name}, the key that it scans by`,
          `Scan by other columns, with over('${tableKey}', { by }).`,
        );
      }
      const operand = evaluate(value);
      if (!isExpression(operand)) return [name, ValueNode.create(operand)];
      if (columns[name]?.spec.clamp && columns[name].spec.array) {
        throw invalidStep(
          `set() cannot clamp ${name}: the server would flatten the array`,
          'Use map() for this column.',
        );
      }
      return [name, operand.toOperationNode()];
    }),
  );
}

/** Wherever a step takes an expression, it also takes a function that builds one. */
function evaluate(given: unknown): unknown {
  if (typeof given === 'function') return given(eb);
  return given;
}
