import { aBoolean, anObject, checkFields } from '../input/check-fields.js';
import { describeType } from '../schema/codecs/codec.js';
import { invalidStep } from './invalid-step.js';
import { assertCallsFitMode } from './map-options.js';
import type { OnceOptions, Step } from './steps.js';

/** Checks the second argument of `once()`. A default is left out, so it is not in the digest. */
export function onceOptionsOf(given: unknown = {}): OnceOptions {
  const { rehearse, transaction }: OnceOptions = Object(given);
  const problems = anObject[1](given)
    ? checkFields(Object(given), { rehearse: aBoolean, transaction: aBoolean })
    : [`expected an object, not ${describeType(given)}`];
  if (transaction === false && rehearse === true) {
    problems.push('a step with no transaction cannot be rehearsed');
  }
  if (problems.length > 0) {
    throw invalidStep(
      `In the options of once(), ${problems.join(' ')}`,
      'Write once(fn, { rehearse: false }) or once(fn, { transaction: false }).',
    );
  }
  if (transaction === false) return { rehearse: false, transaction };
  if (rehearse === false) return { rehearse };
  return {};
}

/** The number of the first step that runs outside a transaction, if there is one. */
export function stepWithoutTransaction(steps: readonly Step[]): number | undefined {
  const index = steps.findIndex((step) => step.kind === 'once' && step.transaction === false);
  return index === -1 ? undefined : index + 1;
}

export function assertStepsFitMode(steps: readonly Step[], mode: string | undefined): void {
  assertCallsFitMode(steps, mode);
  const number = stepWithoutTransaction(steps);
  if (number === undefined || mode === 'per-batch') return;
  throw invalidStep(
    `Step ${number} has transaction: false, but the migration is a single transaction`,
    "Give the migration transaction: 'per-batch', or move that step to a migration of its own.",
  );
}
