import { createHash } from 'node:crypto';
import type { Step } from './steps.js';

/**
 * Tells a step from the others of its migration, so that one which an edit has moved is noticed.
 * The digest has no salt, so it must leave out values that may come from a sensitive parameter.
 */
export function digestOf(step: Step, hidesValues = false): string {
  // A checkpoint stores `pick` separately. It is left out here, so that adding it to a step does
  // not make that step look like another.
  const text = JSON.stringify({ ...step, pick: undefined }, (_, value: unknown) => {
    if (hidesValues && /ValueNode|ValueListNode/.test(Object(value).kind)) return null;
    if (value instanceof Map) return [...value];
    if (typeof value !== 'function' && typeof value !== 'bigint') return value;
    return String(value).replace(/\s+/g, '');
  });
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}
