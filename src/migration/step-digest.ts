import { createHash } from 'node:crypto';
import { wordsOfCode } from './code-words.js';
import type { Step } from './steps.js';

/**
 * Tells a step from the others of its migration, so that one which an edit has moved is noticed.
 * The digest has no salt, so it must leave out values that may come from a sensitive parameter.
 */
export function digestOf(step: Step, hidesValues = false): string {
  return hashOf(step, hidesValues, (code) => code.replace(/\s+/g, '')).slice(0, 16);
}

/** A coarser digest, which is usually the same for a step's file and for every build of it. */
export function gistOf(step: Step, hidesValues: boolean): string {
  return hashOf(step, hidesValues, wordsOfCode).slice(0, 8);
}

function hashOf(step: Step, hidesValues: boolean, reduce: (code: string) => unknown): string {
  // A checkpoint stores `pick` separately. It is left out here, so that adding it to a step does
  // not make that step look like another. Nor does `concurrency`, which changes no result.
  const digested = { ...step, pick: undefined, concurrency: undefined };
  const text = JSON.stringify(digested, (_, value: unknown) => {
    if (hidesValues && /ValueNode|ValueListNode/.test(Object(value).kind)) return null;
    if (value instanceof Map) return [...value];
    if (typeof value !== 'function' && typeof value !== 'bigint') return value;
    return reduce(String(value));
  });
  return createHash('sha256').update(text).digest('hex');
}
