import { createHash } from 'node:crypto';
import {
  type ExpressionBuilder,
  expressionBuilder,
  isExpression,
  type OperationNode,
  ValueNode,
} from 'kysely';
import { DatamigError } from '../errors/datamig-error.js';
import { anObject, checkFields, oneOf } from '../input/check-fields.js';
import { suggest } from '../input/suggest.js';
import { describeType } from '../schema/codecs/codec.js';
import type { ColumnSpec } from '../schema/column-spec.js';
import { cameOutEmpty } from '../tables/kysely/empty-condition.js';
import { undeclaredTable } from '../tables/undeclared-table.js';
import type { Action, ScanOptions, Step, StepBuilders } from './steps.js';
import type { Tables } from './table.js';

const eb = strictBuilder();

/** Kysely's `and` and `or` drop a column whose value is undefined, and so pick other rows than were meant. */
function strictBuilder(): ExpressionBuilder<Record<string, Record<string, unknown>>, string> {
  const builder = expressionBuilder<Record<string, Record<string, unknown>>, string>();
  for (const name of ['and', 'or'] as const) {
    const combine = builder[name];
    const strict = (conditions: object): unknown => {
      const [column] = Object.entries(conditions).find(([, value]) => value === undefined) ?? [];
      if (column === undefined) return Reflect.apply(combine, builder, [conditions]);
      throw invalid(
        `${name}() was given undefined for ${column}, so that part of the filter came out empty`,
        'Give a value, or null for SQL NULL.',
      );
    };
    Object.assign(builder, { [name]: strict });
  }
  return Object.defineProperty(builder, 'eb', { value: builder });
}

function invalid(reason: string, hint: string): DatamigError {
  return new DatamigError('INVALID_MIGRATION', reason, { hint });
}

/** Calls `up` or `down`, and checks that it returns exactly the steps that it built. */
export function buildSteps(
  direction: string,
  tables: Tables,
  build: (builders: StepBuilders) => unknown,
): Step[] {
  const built = new Set<unknown>();
  const unused = new Set<unknown>();
  const keep = (step: Step): Step => {
    if ('callback' in step && typeof step.callback !== 'function') {
      throw invalid(
        `${step.kind}() takes a function, not ${describeType(step.callback)}`,
        'Pass the function itself.',
      );
    }
    built.add(step);
    return step;
  };
  const scan = (table: string, options: ScanOptions, filters: readonly OperationNode[]): object => {
    if (filters.length > 0) unused.add(filters);
    const end = (action: Action): Step => {
      unused.delete(filters);
      return keep({ ...action, table, filters, ...options });
    };
    return {
      where(...condition: unknown[]) {
        unused.delete(filters);
        return scan(table, options, [...filters, filterOf(condition)]);
      },
      map: (callback: never) => end({ kind: 'map', callback }),
      eachBatch: (callback: never) => end({ kind: 'eachBatch', callback }),
      set: (values: unknown) => end({ kind: 'set', values: valuesOf(tables, table, values) }),
      delete: () => end({ kind: 'delete' }),
    };
  };
  const over = (key: string, given?: unknown): object => {
    const columns = Object.hasOwn(tables, key) ? tables[key]?.schema.columns : undefined;
    if (!columns) throw undeclaredTable(key, Object.keys(tables));
    const keyColumns = Object.values(columns).flatMap(({ spec }) => (spec.primaryKey ? spec : []));
    if (keyColumns.length > 0) return scan(key, scanOptionsOf(key, keyColumns, given), []);
    throw invalid(
      `over('${key}') needs a key to scan by`,
      'Mark it with primaryKey(), or read the table with stream() in once().',
    );
  };

  const steps = build({
    over,
    once: (callback) => keep({ kind: 'once', callback }),
  } as StepBuilders);
  if (!Array.isArray(steps)) {
    if (steps instanceof Promise) steps.catch(() => undefined);
    throw invalid(
      `${direction} must return an array of steps, not ${describeType(steps)}`,
      `Write ${direction}: ({ over, once }) => [ … ], with no async. Queries belong inside the steps.`,
    );
  }
  for (const [index, step] of steps.entries()) {
    if (built.delete(step)) continue;
    throw invalid(
      `Item ${index + 1} that ${direction} returns is not a step, or repeats one`,
      'A step is once(…), or over(…) ended by map, eachBatch, set or delete.',
    );
  }
  const [lost] = built as Set<Step>;
  if (lost)
    throw invalid(
      `${direction} builds a ${lost.kind} step but does not return it`,
      'Put it in the array that is returned.',
    );
  if (unused.size > 0) {
    throw invalid(
      `${direction} calls where() and drops its result, so that filter would not apply`,
      'where() returns a new scan: write scan = scan.where(…).',
    );
  }
  return steps as Step[];
}

function scanOptionsOf(
  key: string,
  keyColumns: readonly ColumnSpec[],
  given: unknown,
): ScanOptions {
  if (given === undefined) return {};
  const options: ScanOptions = Object(given);
  const problems = anObject[1](given)
    ? checkFields(options, { pick: oneOf('each-batch', 'first') })
    : [`expected an object, not ${describeType(given)}`];
  if (problems.length > 0) {
    throw invalid(
      `In the options of over('${key}'), ${problems.join(' ')}`,
      `Write over('${key}', { pick: 'first' }).`,
    );
  }
  if (options.pick === 'first' && keyColumns.some(({ sensitive }) => sensitive)) {
    throw invalid(
      `pick: 'first' would keep the keys of ${key} in the ledger, and they are sensitive()`,
      "Scan by another key, or use transaction: 'single', which needs no pick.",
    );
  }
  return { pick: options.pick };
}

function filterOf(condition: unknown[]): OperationNode {
  const filter = conditionOf(condition);
  if (!cameOutEmpty(filter)) return filter;
  throw invalid(
    'A filter came out empty, so it would pick every row',
    'If all rows are meant, leave that where() out.',
  );
}

function conditionOf(condition: unknown[]): OperationNode {
  const [first] = condition;
  if (condition[2] === null && /^(=|!=|<>)$/.test(String(condition[1]))) {
    throw invalid(
      `where() compares with null by ${condition[1]}, which no row passes`,
      "Use 'is' or 'is not'.",
    );
  }
  if (condition.length === 3) return eb(...(condition as [string, '=', unknown])).toOperationNode();
  const expression: unknown = typeof first === 'function' ? first(eb) : first;
  if (condition.length === 1 && isExpression(expression)) return expression.toOperationNode();
  throw invalid(
    'where() was not given a condition',
    "Write where('column', '=', value), where((eb) => …) or where(sql`…`).",
  );
}

function valuesOf(tables: Tables, table: string, given: unknown): Map<string, OperationNode> {
  const values: unknown = typeof given === 'function' ? given(eb) : given;
  const entries = Object.entries(values ?? {}).filter(([, value]) => value !== undefined);
  if (entries.length === 0)
    throw invalid('set() has no column to set', 'Write set((eb) => ({ column: value })).');
  const columns = tables[table]?.schema.columns ?? {};
  return new Map(
    entries.map(([name, value]) => {
      if (!Object.hasOwn(columns, name)) {
        throw invalid(
          `set() names ${name}, which ${table} does not declare.${suggest(name, Object.keys(columns))}`,
          'Add it to the row schema.',
        );
      }
      if (columns[name]?.spec.primaryKey) {
        throw invalid(
          `set() cannot change ${name}, the key that it scans by`,
          'Change keys with one statement in a once() step.',
        );
      }
      const operand: unknown = typeof value === 'function' ? value(eb) : value;
      if (isExpression(operand) && columns[name]?.spec.clamp && columns[name].spec.array) {
        throw invalid(
          `set() cannot clamp ${name}: the server would flatten the array`,
          'Use map() for this column.',
        );
      }
      return [name, isExpression(operand) ? operand.toOperationNode() : ValueNode.create(operand)];
    }),
  );
}

/** Tells a step from the others of its migration, so that one which an edit has moved is noticed. */
export function digestOf(step: Step): string {
  // The choice of pick has its own place in a checkpoint, and making it must not turn this into another step.
  const text = JSON.stringify({ ...step, pick: undefined }, (_, value: unknown) => {
    if (value instanceof Map) return [...value];
    return typeof value === 'function' || typeof value === 'bigint'
      ? String(value).replace(/\s+/g, '')
      : value;
  });
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}
