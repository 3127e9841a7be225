import { anObject, between, checkFields } from '../input/check-fields.js';
import { describeType } from '../schema/codecs/codec.js';
import { invalidStep } from './invalid-step.js';
import type { MapOptions, Step } from './steps.js';

const mostCalls = 10_000;

/** Checks the second argument of `map()`. */
export function mapOptionsOf(given: unknown = {}): MapOptions {
  const { concurrency }: MapOptions = Object(given);
  const problems = anObject[1](given)
    ? checkFields(Object(given), { concurrency: between(1, mostCalls) })
    : [`expected an object, not ${describeType(given)}`];
  if (problems.length > 0) {
    throw invalidStep(
      `In the options of map(), ${problems.join(' ')}`,
      'Write map(fn, { concurrency: 20 }).',
    );
  }
  return { concurrency };
}

export function assertCallsFitMode(steps: readonly Step[], mode: string | undefined): void {
  const index = steps.findIndex((step) => step.kind === 'map' && step.concurrency !== undefined);
  if (index === -1 || mode === 'per-batch') return;
  throw invalidStep(
    `Step ${index + 1} has concurrency, which makes its calls outside any transaction, ` +
      'but the migration is a single transaction',
    "Give the migration transaction: 'per-batch'.",
  );
}
