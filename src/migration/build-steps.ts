import type { OperationNode } from 'kysely';
import { anObject, checkFields, oneOf } from '../input/check-fields.js';
import { describeType } from '../schema/codecs/codec.js';
import type { ColumnSpec } from '../schema/column-spec.js';
import { undeclaredTable } from '../tables/undeclared-table.js';
import { invalidStep } from './invalid-step.js';
import { filterOf, valuesOf } from './step-expressions.js';
import type { ScanOptions, Step, StepAction, StepBuilders } from './steps.js';
import type { Tables } from './table.js';

/** Calls `up` or `down`, and checks that it returns exactly the steps that it built. */
export function buildSteps(
  direction: string,
  tables: Tables,
  build: (builders: StepBuilders) => unknown,
): Step[] {
  const built = new Set<Step>();
  const unused = new Set<unknown>();
  const keep = (step: Step): Step => {
    if ('callback' in step && typeof step.callback !== 'function') {
      throw invalidStep(
        `${step.kind}() takes a function, not ${describeType(step.callback)}`,
        'Pass the function itself.',
      );
    }
    built.add(step);
    return step;
  };
  const scan = (table: string, options: ScanOptions, filters: readonly OperationNode[]): object => {
    if (filters.length > 0) unused.add(filters);
    const end = (action: StepAction): Step => {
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
      eachRange: (callback: never) => end({ kind: 'eachRange', callback }),
      set: (values: unknown) => end({ kind: 'set', values: valuesOf(tables, table, values) }),
      delete: () => end({ kind: 'delete' }),
    };
  };
  const over = (tableKey: string, given?: unknown): object => {
    if (!Object.hasOwn(tables, tableKey)) throw undeclaredTable(tableKey, Object.keys(tables));
    const specs = Object.values(tables[tableKey]?.schema.columns ?? {}).map(({ spec }) => spec);
    const keyColumns = specs.filter((spec) => spec.primaryKey);
    if (keyColumns.length > 0) {
      return scan(tableKey, scanOptionsOf(tableKey, keyColumns, given), []);
    }
    throw invalidStep(
      `over('${tableKey}') needs a key to scan by`,
      'Mark it with primaryKey(), or read the table with stream() in once().',
    );
  };

  const steps = build({
    over,
    once: (callback) => keep({ kind: 'once', callback }),
  } as StepBuilders);
  if (!Array.isArray(steps)) {
    if (steps instanceof Promise) steps.catch(() => undefined);
    throw invalidStep(
      `${direction} must return an array of steps, not ${describeType(steps)}`,
      `Write ${direction}: ({ over, once }) => [ … ], with no async. ` +
        'Queries belong inside the steps.',
    );
  }
  for (const [index, step] of steps.entries()) {
    if (built.delete(step)) continue;
    throw invalidStep(
      `Item ${index + 1} that ${direction} returns is not a step, or repeats one`,
      'A step is once(…), or over(…) ended by map, eachBatch, eachRange, set or delete.',
    );
  }
  const [lost] = built;
  if (lost) {
    throw invalidStep(
      `${direction} builds a ${lost.kind} step but does not return it`,
      'Put it in the array that is returned.',
    );
  }
  if (unused.size > 0) {
    throw invalidStep(
      `${direction} calls where() and drops its result, so that filter would not apply`,
      'where() returns a new scan: write scan = scan.where(…).',
    );
  }
  return steps;
}

function scanOptionsOf(
  tableKey: string,
  keyColumns: readonly ColumnSpec[],
  given: unknown,
): ScanOptions {
  if (given === undefined) return {};
  const options: ScanOptions = Object(given);
  const problems = anObject[1](given)
    ? checkFields(options, { pick: oneOf('each-batch', 'first') })
    : [`expected an object, not ${describeType(given)}`];
  if (problems.length > 0) {
    throw invalidStep(
      `In the options of over('${tableKey}'), ${problems.join(' ')}`,
      `Write over('${tableKey}', { pick: 'first' }).`,
    );
  }
  if (options.pick === 'first' && keyColumns.some(({ sensitive }) => sensitive)) {
    throw invalidStep(
      `pick: 'first' would keep the keys of ${tableKey} in the ledger, and they are sensitive()`,
      "Scan by another key, or use transaction: 'single', which needs no pick.",
    );
  }
  return { pick: options.pick };
}

export { digestOf } from './step-digest.js';
