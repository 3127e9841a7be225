import { compareDecimals, isDecimal, placesOf, scaleOfType } from './codecs/decimal.js';
import { parseInterval } from './codecs/interval.js';
import { digitsOf } from './codecs/json-number.js';
import { parseJson } from './codecs/parse-json.js';
import { timeOrdinal } from './codecs/time-codecs.js';
import { kinds } from './kinds.js';
import type { LiveType } from './live-type.js';

/**
 * Whether the server, given `text`, would store what it now writes as `stored`. In doubt the answer
 * is no, which costs only a write. It may throw for a text that is no value of the type.
 */
export type Sameness = (text: string, stored: string) => boolean;

/** Gives undefined for a type whose values are the same only if their texts are. */
export function samenessFor({ elementName, elementType }: LiveType): Sameness | undefined {
  switch (elementName) {
    case 'uuid':
      return (text, stored) =>
        text.toLowerCase().replaceAll('-', '') === stored.replaceAll('-', '');
    case 'bpchar':
      if (!elementType.includes('(')) return undefined;
      return isSameWhenPadded;
    case 'numeric':
      if (scaleOfType(elementType) === undefined) return isSameWithPlaces;
      return isSameNumber;
    case 'float4':
      return isSameReal;
    case 'date':
    case 'time':
    case 'timestamp':
    case 'timestamptz':
      return sameTime(elementName, elementType);
    case 'interval':
      return sameInterval(elementType);
    case 'jsonb':
      return isSameJsonb;
    default:
      return undefined;
  }
}

function isSameWhenPadded(text: string, stored: string): boolean {
  return text.padEnd(stored.length) === stored;
}

function isSameNumber(text: string, stored: string): boolean {
  // The first test is quick, and settles nearly every value that has changed.
  return (
    Number(text) === Number(stored) &&
    isDecimal(text) &&
    isDecimal(stored) &&
    compareDecimals(text, stored) === 0
  );
}

/** Without a declared scale, the server keeps the decimal places that it is given. */
function isSameWithPlaces(text: string, stored: string): boolean {
  return isSameNumber(text, stored) && placesOf(text) === placesOf(stored);
}

function isSameReal(text: string, stored: string): boolean {
  if (!isDecimal(text) || !isDecimal(stored)) return false;
  const real = Math.fround(Number(stored));
  // Zero and its sign are exact, and the server refuses a number that is too small to tell from it.
  if (real === 0) return Object.is(Number(text), real);
  // We round twice and the server once, so a number that is nearly halfway between two reals is in
  // doubt.
  const roundsTo = (number: number): boolean =>
    Math.fround(number * (1 - 1e-12)) === real && Math.fround(number * (1 + 1e-12)) === real;
  return roundsTo(Number(text)) && roundsTo(Number(stored));
}

/** Whether a difference in microseconds vanishes in a type such as `timestamp(0)`. */
function roundsAway(type: string): (difference: bigint) => boolean {
  const unit = 10n ** BigInt(6 - Number(/\((\d)\)/.exec(type)?.[1] ?? 6));
  return (difference) => 2n * difference < unit && -2n * difference < unit;
}

function sameTime(kind: 'date' | 'time' | 'timestamp' | 'timestamptz', type: string): Sameness {
  const { codec } = kinds[kind];
  const isLost = roundsAway(type);
  return (text, stored) => {
    // Without an offset, the instant depends on the session's time zone.
    if (kind === 'timestamptz' && !/:[\d.]+(Z|[+-][\d:]+)$/.test(text)) return false;
    const given = timeOrdinal(text);
    const held = timeOrdinal(codec.decode(stored));
    if (!isDecimal(given) || !isDecimal(held) || !isLost(BigInt(given) - BigInt(held))) {
      return false;
    }
    // This throws for a day such as February 30, which has the ordinal of one in March.
    codec.encode(text);
    return true;
  };
}

function sameInterval(type: string): Sameness {
  const isLost = roundsAway(type);
  return (text, stored) => {
    const given = parseInterval(text);
    const held = parseInterval(stored);
    if (!given || !held) return false;
    return (
      given.months === held.months &&
      given.days === held.days &&
      isLost(given.microseconds - held.microseconds)
    );
  };
}

const space = ' '.charCodeAt(0);
const exponent = /\d[eE][+-]?\d+(?:[\s,\]}]|$)/;

/** `jsonb` forgets the order of keys, and keeps a number as `numeric` does. */
function isSameJsonb(text: string, stored: string): boolean {
  if (endsWithNewKey(text, stored)) return false;
  // Nearly every change alters the sum, which spares the parsing. Only a number with an exponent is
  // stored in other characters than it is given in.
  if (byteSum(text) !== byteSum(stored) && !exponent.test(text)) return false;
  const document = parseJson(stored);
  if (text === kinds.jsonb.codec.encode(document)) return true;
  const pending: [unknown, unknown][] = [[parseJson(text), document]];
  for (const [given, held] of pending) {
    if (given === held) continue;
    const givenDigits = numberText(given);
    const heldDigits = numberText(held);
    if (givenDigits !== undefined || heldDigits !== undefined) {
      if (isSameWithPlaces(givenDigits ?? '', heldDigits ?? '')) continue;
      return false;
    }
    if (!isObject(given) || !isObject(held) || Array.isArray(given) !== Array.isArray(held)) {
      return false;
    }
    const keys = Object.keys(given);
    if (keys.length !== Object.keys(held).length) return false;
    for (const key of keys) {
      if (!Object.hasOwn(held, key)) return false;
      pending.push([given[key], held[key]]);
    }
  }
  return true;
}

/** Most migrations of a document add or rename a key, and JavaScript puts a new key last. */
function endsWithNewKey(text: string, stored: string): boolean {
  const end = text.lastIndexOf('":');
  const key = text.slice(text.lastIndexOf('"', end - 1), end + 2);
  // The quotes may also have been those of two strings, with a comma or a bracket between them.
  return /^"\w+":$/.test(key) && !stored.includes(key);
}

/** A checksum to which neither spaces nor the order of the characters make a difference. */
function byteSum(text: string): number {
  const bytes = Buffer.from(text);
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 1) sum = (sum + (bytes[at] as number) - space) | 0;
  return sum;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

function numberText(value: unknown): string | undefined {
  if (typeof value === 'number') return String(value);
  if (!isObject(value)) return undefined;
  return digitsOf(value);
}
