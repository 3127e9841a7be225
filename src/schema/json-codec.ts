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
const numberPattern = /(?:^|[:,[])\s*(-?\d[\d.eE+-]*)(?=\s*(?:[,}\]]|$))/g;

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
  if (digits !== undefined) return digits;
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

export const jsonbCodec: Codec = { decode, encode: (value) => stringify(value, []) };

export const jsonCodec: Codec = keepSource(jsonbCodec, () => true);
