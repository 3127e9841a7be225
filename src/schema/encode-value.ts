import { InvalidValue } from './codecs/codec.js';
import { digitsOf, JsonNumber } from './codecs/json-number.js';
import type { ColumnSpec } from './column-spec.js';
import { kinds } from './kinds.js';
import { brokenRules, clampValue, hasRules } from './rules.js';

/** Turns a value into the text to write, or null for SQL NULL. Throws {@link InvalidValue}. */
export type Encoder = (value: unknown) => string | null;

/**
 * The encoder for writes to a column: it clamps, and enforces the type, nullability and the rules.
 */
export function encoderFor(spec: ColumnSpec): Encoder {
  const { codec, nullable, clamp, findLoss } = spec;
  const ruled = hasRules(spec);
  return (given) => {
    if (given === null) {
      if (nullable) return null;
      throw new InvalidValue('must not be null, as the column is not declared nullable()');
    }
    let value: unknown = given;
    if (typeof given === 'object') value = fromJsonNumber(spec, given);
    if (clamp) value = clampValue(spec, value);
    const text = codec.encode(value);
    if (ruled) assertRules(spec, value);
    const loss = findLoss?.(text);
    if (loss) throw new InvalidValue(loss);
    return text;
  };
}

function assertRules(spec: ColumnSpec, value: unknown): void {
  const broken = brokenRules(spec, value);
  if (broken.length > 0) throw new InvalidValue(broken.join(', and '));
}

/** Like an {@link Encoder}, but it gives undefined if the cell would stay as it is `stored`. */
export function encodeChange(
  { spec, encode }: { spec: ColumnSpec; encode: Encoder },
  value: unknown,
  stored: string | null,
): string | null | undefined {
  if (value === null || stored === null || !isDocument(spec, stored)) {
    if (isUnchanged(spec, value, stored)) return undefined;
    return encode(value);
  }
  // A document is costly to parse and to write, so one text serves the comparison and the write.
  const text = spec.codec.encode(value);
  if (text === stored || spec.isStoredAs?.(text, stored)) return undefined;
  if (hasRules(spec)) assertRules(spec, value);
  return text;
}

/** Whether the cell holds a JSON object or array. */
function isDocument({ kind, array }: ColumnSpec, stored: string): boolean {
  if (array || (kind !== 'jsonb' && kind !== 'json')) return false;
  return stored.startsWith('{') || stored.startsWith('[');
}

/** A number out of a JSON document may go to a numeric column, whichever form it was read in. */
function fromJsonNumber({ kind }: ColumnSpec, value: object): unknown {
  if (kinds[kind].measure !== 'number') return value;
  const digits = digitsOf(value);
  if (digits === undefined) return value;
  if (kind === 'numeric') return digits;
  if (kind === 'bigint' && /^-?\d+$/.test(digits)) return BigInt(digits);
  return new JsonNumber(digits).valueOf();
}

/**
 * Whether writing `value` would leave a cell that reads as `stored` as it is. Rules are not asked.
 */
export function isUnchanged(spec: ColumnSpec, value: unknown, stored: string | null): boolean {
  if (value === null || stored === null) return value === stored;
  const { codec, findLoss, isStoredAs } = spec;
  const before = codec.decode(stored);
  if (Object.is(before, value) && !spec.clamp) return true;
  try {
    const after = clampValue(spec, typeof value === 'object' ? fromJsonNumber(spec, value) : value);
    if (Object.is(before, after)) return true;
    const arePrimitives = typeof before !== 'object' && typeof before === typeof after;
    if (arePrimitives && !isStoredAs) return false;
    const text = codec.encode(after);
    if (text === stored || (!arePrimitives && text === codec.encode(before))) return true;
    if (!isStoredAs?.(text, stored)) return false;
    return findLoss?.(text) === undefined;
  } catch {
    // The write that follows reports what is wrong with the value, and with which row.
    return false;
  }
}
