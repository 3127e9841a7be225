import type { OperationNode } from 'kysely';
import { describeType } from '../schema/codecs/codec.js';
import type { AnyRowSchema } from '../schema/row.js';
import { undeclaredTable } from '../tables/undeclared-table.js';
import { invalidStep } from './invalid-step.js';
import { mapOptionsOf } from './map-options.js';
import { onceOptionsOf } from './once-options.js';
import { assertOrderStays, type SettledOptions, scanOptionsOf } from './scan-options.js';
import { columnsFilterOf, filterOf, valuesOf } from './step-expressions.js';
import type { Step, StepAction, StepBuilders } from './steps.js';
import type { Tables } from './table.js';

/** Calls `up` or `down`, and checks that it returns exactly the steps that it built. */
export function buildSteps(
  direction: string,
  tables: Tables,
  build: (builders: StepBuilders) => unknown,
  params: StepBuilders['params'],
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
  const rowSchemaOf = (tableKey: string): AnyRowSchema => {
    const table = Object.hasOwn(tables, tableKey) ? tables[tableKey] : undefined;
    if (!table) throw undeclaredTable(tableKey, Object.keys(tables));
    return table.schema;
  };
  const scan = (
    table: string,
    options: SettledOptions,
    filters: readonly OperationNode[],
  ): object => {
    if (filters.length > 0) unused.add(filters);
    const end = (action: StepAction): Step => {
      unused.delete(filters);
      const step = { ...action, table, filters, ...options };
      assertOrderStays(rowSchemaOf(table), step);
      return keep(step);
    };
    return {
      where(...condition: unknown[]) {
        unused.delete(filters);
        return scan(table, options, [...filters, filterOf(condition)]);
      },
      whereRef(...comparison: unknown[]) {
        unused.delete(filters);
        return scan(table, options, [...filters, columnsFilterOf(comparison)]);
      },
      map: (callback: never, given?: unknown) =>
        end({ kind: 'map', callback, ...mapOptionsOf(given) }),
      eachBatch: (callback: never) => end({ kind: 'eachBatch', callback }),
      eachRange: (callback: never) => end({ kind: 'eachRange', callback }),
      set: (values: unknown) =>
        end({ kind: 'set', values: valuesOf(tables, table, values, options.by) }),
      delete: () => end({ kind: 'delete' }),
    };
  };
  const over = (tableKey: string, given?: unknown): object =>
    scan(tableKey, scanOptionsOf(tableKey, rowSchemaOf(tableKey), given), []);

  const steps = build({
    params,
    over,
    once: (callback, given) => keep({ kind: 'once', callback, ...onceOptionsOf(given) }),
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
