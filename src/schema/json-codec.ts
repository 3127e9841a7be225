import { parse } from 'lossless-json';
import { type Codec, describeType, InvalidValue } from './codec.js';
import { digitsOf, JsonNumber } from './json-number.js';
import { keepSource } from './keep-source.js';

/**
 * A JSON `null` as the whole value of a column. JavaScript's `null` is SQL NULL.
 *
 * @example
 * over('events').map(({ payload }) => (payload === jsonNull ? { payload: {} } : undefined));
 */
export const jsonNull: unique symbol = Symbol.for('datamig.jsonNull');

/** Any value inside a JSON document. */
export type JsonValue = string | number | boolean | null | JsonNumber | JsonValue[] | { [key: string]: JsonValue };

const survivesAsNumber = (digits: string): boolean => String(Number(digits)) === digits;

// Also matches inside some strings, which only costs the slower parser.
// Whole numbers of up to 15 digits are always safe, and are passed over.
const numberPattern = /(?:^|[:,[])\s*(?!(?:0|-?[1-9]\d{0,14})[\s,}\]])(-?\d[\d.eE+-]*)(?=\s*(?:[,}\]]|$))/g;

function decode(text: string): unknown {
  for (const [, digits = ''] of text.matchAll(numberPattern)) {
    if (survivesAsNumber(digits)) continue;
    return parse(text, undefined, {
      parseNumber: (number) => (survivesAsNumber(number) ? Number(number) : new JsonNumber(number)),
      onDuplicateKey: ({ newValue }) => newValue,
    });
  }
  return JSON.parse(text) ?? jsonNull;
}

/** Unlike `JSON.stringify`, it refuses what JSON cannot hold instead of writing `null` or `{}`. */
function stringify(value: unknown, parents: object[]): string {
  if (value === null || value === jsonNull) return 'null';
  if (typeof value === 'string' || typeof value === 'boolean') return JSON.stringify(value);
  if (typeof value === 'bigint' || Number.isFinite(value)) return String(value);
  if (typeof value !== 'object') {
    throw new InvalidValue(`holds ${typeof value === 'number' ? value : describeType(value)}, which JSON cannot`);
  }
  const digits = digitsOf(value);
  if (digits !== undefined) {
    if (Object.keys(value).length === 1) return digits;
    throw new InvalidValue(
      'holds a JsonNumber that was spread into an object; test for one with instanceof JsonNumber',
    );
  }
  if (parents.includes(value)) throw new InvalidValue('holds itself, which JSON cannot');
  parents.push(value);
  const text = stringifyObject(value, parents);
  parents.pop();
  return text;
}

function stringifyObject(value: object, parents: object[]): string {
  if (Array.isArray(value)) return `[${Array.from(value, (item) => stringify(item, parents)).join(',')}]`;
  const type = describeType(value);
  if ('toJSON' in value && typeof value.toJSON === 'function') {
    const replacement: unknown = value.toJSON();
    if (replacement === null && type === 'a Date') throw new InvalidValue('holds an invalid Date');
    return stringify(replacement, parents);
  }
  if (type !== 'an object') throw new InvalidValue(`holds ${type}, which JSON cannot`);
  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{${members.map(([key, member]) => `${JSON.stringify(key)}:${stringify(member, parents)}`).join(',')}}`;
}

/** Whether `JSON.stringify`, which is several times faster, writes it exactly. The depth limit also ends a cycle. */
function isPlain(value: unknown, depth: number): boolean {
  if (typeof value !== 'object')
    return typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
  if (value === null) return true;
  if (depth > 64) return false;
  if (Array.isArray(value)) {
    for (const item of value) if (!isPlain(item, depth + 1)) return false;
    return true;
  }
  if (Object.getPrototypeOf(value) !== Object.prototype || digitsOf(value) !== undefined) return false;
  for (const key in value) if (!isPlain((value as Record<string, unknown>)[key], depth + 1)) return false;
  return true;
}

export const jsonbCodec: Codec = {
  decode,
  encode: (value) => (isPlain(value, 0) ? JSON.stringify(value) : stringify(value, [])),
};

export const jsonCodec: Codec = keepSource(jsonbCodec, () => true);
