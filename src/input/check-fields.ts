import { suggest } from './suggest.js';

/** What a field must be, in words and as a test. */
export type Check = readonly [expected: string, accepts: (value: unknown) => boolean];

export const aString: Check = [
  'a string that is not empty',
  (value) => typeof value === 'string' && value !== '',
];
export const aBoolean: Check = ['true or false', (value) => typeof value === 'boolean'];
export const aFunction: Check = ['a function', (value) => typeof value === 'function'];
export const anObject: Check = ['an object', isObject];
export const aSignal: Check = ['an AbortSignal', (value) => isObject(value) && 'aborted' in value];
export const aCount: Check = [
  'a whole number above 0',
  (value) => Number.isSafeInteger(value) && Number(value) > 0,
];
export const someStrings: Check = [
  'a string or a list of strings',
  (value) => [value].flat().every(aString[1]),
];

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function between(min: number, max: number): Check {
  return [
    `a whole number from ${min} to ${max}`,
    (value) => Number.isInteger(value) && Number(value) >= min && Number(value) <= max,
  ];
}

export function oneOf(...allowed: string[]): Check {
  return [
    allowed.map((word) => `'${word}'`).join(' or '),
    (value) => allowed.some((word) => word === value),
  ];
}

/**
 * All that is wrong with an object: unknown fields, missing ones, wrong values. The values are
 * never repeated.
 */
export function checkFields(
  given: object,
  fields: Readonly<Record<string, Check>>,
  required: readonly string[] = [],
): string[] {
  const values = new Map<string, unknown>(Object.entries(given));
  const unknown = [...values.keys()].filter((name) => !Object.hasOwn(fields, name));
  const wrong = Object.entries(fields).filter(([name, [, accepts]]) => {
    const value = values.get(name);
    if (value === undefined) return required.includes(name);
    return !accepts(value);
  });
  return [
    ...unknown.map((name) => `${name} is not known.${suggest(name, Object.keys(fields))}`),
    ...wrong.map(([name, [expected]]) => `${name} must be ${expected}`),
  ];
}
