import { InvalidValue } from '../../schema/codecs/codec.js';
import { isDecimal } from '../../schema/codecs/decimal.js';
import type { ColumnSpec } from '../../schema/column-spec.js';
import { holdsArrays } from '../../schema/kinds.js';

/** Reads a parameter as it is typed after `--param`. A list is written in JSON. */
export function paramFromText(spec: ColumnSpec, text: string): unknown {
  if (!spec.array) return elementFromText(spec, text);
  const items = parseList(text);
  const read = (item: unknown): unknown => {
    if (Array.isArray(item) && !holdsArrays(spec.kind)) return item.map(read);
    return typeof item === 'string' ? elementFromText(spec, item) : item;
  };
  return items.map(read);
}

/** The text that {@link paramFromText} reads back. The value must have passed its checks. */
export function paramToText(spec: ColumnSpec, value: unknown): string {
  if (!spec.array || !Array.isArray(value)) return elementToText(spec, value);
  const write = (item: unknown): unknown => {
    if (Array.isArray(item) && !holdsArrays(spec.kind)) return item.map(write);
    return item === null ? null : elementToText(spec, item);
  };
  return JSON.stringify(value.map(write));
}

function parseList(text: string): unknown[] {
  try {
    const items: unknown = JSON.parse(text);
    if (Array.isArray(items)) return items;
  } catch {
    // The parser's message quotes the text, which may be sensitive.
  }
  throw new InvalidValue('must be a JSON array, such as [1,2] or ["a","b"]');
}

/** The codecs trust the server's text: they would read `no` as false, and `''` as 0. */
function elementFromText({ kind, element }: ColumnSpec, text: string): unknown {
  switch (kind) {
    case 'boolean':
      if (text !== 'true' && text !== 'false') throw new InvalidValue('must be true or false');
      return text === 'true';
    case 'smallint':
    case 'integer':
    case 'bigint':
      if (!/^-?\d+$/.test(text)) throw new InvalidValue('must be a whole number');
      return element.decode(text);
    case 'real':
    case 'double':
      if (isDecimal(text) || /^(NaN|-?Infinity)$/.test(text)) return Number(text);
      throw new InvalidValue('must be a number');
    case 'bytea':
      if (/^\\x([\da-f]{2})*$/i.test(text)) return element.decode(text);
      throw new InvalidValue('must be \\x and pairs of hexadecimal digits');
    case 'json':
    case 'jsonb':
    case 'custom':
      try {
        return element.decode(text);
      } catch {
        throw new InvalidValue(kind === 'custom' ? 'cannot be parsed' : 'must be JSON');
      }
    default:
      return text;
  }
}

function elementToText({ kind, element }: ColumnSpec, value: unknown): string {
  // A time is kept as it was given, since the server writes years before 1 in another way.
  const isPlain = typeof value === 'boolean' || typeof value === 'string';
  return isPlain && !holdsArrays(kind) ? String(value) : element.encode(value);
}
