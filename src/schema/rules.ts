import type { StandardSchemaV1 } from '@standard-schema/spec';
import { elementsOf, nestsArrays } from './codecs/array-codec.js';
import { InvalidValue } from './codecs/codec.js';
import { compareDecimals, fitsScale } from './codecs/decimal.js';
import { parseNatively } from './codecs/escaped-keys.js';
import { jsonbCodec } from './codecs/json-codec.js';
import { timeOrdinal } from './codecs/time-codecs.js';
import type { ColumnSpec } from './column-spec.js';
import { kinds } from './kinds.js';

/** Whether values of the column can break something other than their type. */
export function hasRules(spec: ColumnSpec): boolean {
  const { min, max, oneOf, labels, length, scale, jsonSchema } = spec;
  return (min ?? max ?? oneOf ?? labels ?? length ?? scale ?? jsonSchema) !== undefined;
}

function compare(spec: ColumnSpec, value: unknown, limit: unknown): number {
  const { measure } = kinds[spec.kind];
  if (measure === 'length') return characterCount(String(value)) - Number(limit);
  if (measure === 'time') return compareDecimals(timeOrdinal(value), timeOrdinal(limit));
  return compareDecimals(String(value), String(limit));
}

/** The server counts a surrogate pair as one character. */
function characterCount(text: string): number {
  const pairs = text.match(/[\u{10000}-\u{10ffff}]/gu);
  return text.length - (pairs?.length ?? 0);
}

function isSame(spec: ColumnSpec, value: unknown, allowed: unknown): boolean {
  const { measure } = kinds[spec.kind];
  if (measure === 'number' || measure === 'time') return compare(spec, value, allowed) === 0;
  return (
    value === allowed ||
    (typeof value === 'object' && jsonbCodec.encode(value) === jsonbCodec.encode(allowed))
  );
}

/** Pulls a value, or each element of an array, into the column's `clamp` range. */
export function clampValue(spec: ColumnSpec, value: unknown): unknown {
  if (!spec.clamp || value === null) return value;
  if (spec.array && Array.isArray(value)) return value.map((element) => clampValue(spec, element));
  const [low, high] = spec.clamp;
  if (compare(spec, value, low) < 0) return low;
  if (compare(spec, value, high) > 0) return high;
  return value;
}

/** The rules that a value of the right type breaks. In an array, they apply to each element. */
export function brokenRules(spec: ColumnSpec, value: unknown): string[] {
  if (!spec.array) return brokenByElement(spec, value);
  const elements = elementsOf(value as unknown[], nestsArrays(spec)).filter(
    (element) => element !== null,
  );
  return [...new Set(elements.flatMap((element) => brokenByElement(spec, element)))];
}

function brokenByElement(spec: ColumnSpec, value: unknown): string[] {
  const { min, max, length, scale, jsonSchema } = spec;
  const unit = kinds[spec.kind].measure === 'length' ? ' characters long' : '';
  const broken: string[] = [];
  // A comparison with NaN is always false, so these tests are negated to make NaN break both
  // limits.
  if (min !== undefined && !(compare(spec, value, min) >= 0)) {
    broken.push(`must be at least ${show(min)}${unit}`);
  }
  for (const limit of [max, length]) {
    if (limit !== undefined && !(compare(spec, value, limit) <= 0)) {
      broken.push(`must be at most ${show(limit)}${unit}`);
    }
  }
  for (const allowed of [spec.oneOf, spec.labels]) {
    if (allowed && !allowed.some((candidate) => isSame(spec, value, candidate))) {
      broken.push(`must be one of ${allowed.map(show).join(', ')}`);
    }
  }
  if (scale !== undefined && !fitsScale(String(value), scale)) {
    broken.push(`must have at most ${scale} decimal places, or the server would round it`);
  }
  if (jsonSchema) return [...broken, ...jsonIssues(spec, jsonSchema, value)];
  return broken;
}

function show(limit: unknown): string {
  if (typeof limit === 'object') return jsonbCodec.encode(limit);
  return String(limit);
}

// Only the verdict is used. A validator's output may have lost digits, or keys that it does not
// know.
function jsonIssues(spec: ColumnSpec, schema: StandardSchemaV1, value: unknown): string[] {
  const result = schema['~standard'].validate(parseNatively(jsonbCodec.encode(value)));
  if ('then' in result) {
    throw new InvalidValue('has an async JSON schema; only synchronous ones are supported');
  }
  return (result.issues ?? []).map(({ path = [], message }) => {
    if (spec.sensitive) return 'does not match its JSON schema';
    const keys = path.map((segment) => String(typeof segment === 'object' ? segment.key : segment));
    if (keys.length === 0) return `does not match its JSON schema: ${message}`;
    return `does not match its JSON schema at ${keys.join('.')}: ${message}`;
  });
}
