import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { JsonValue } from './codecs/json-codec.js';
import type { jsonNull } from './codecs/json-null.js';
import { Column, misuse } from './column.js';
import type { ColumnSpec } from './column-spec.js';
import { type Kind, kinds } from './kinds.js';

type JsonDocument = Exclude<JsonValue, null> | typeof jsonNull;
type JsonColumn<T> = unknown extends T
  ? Column<JsonDocument, NonNullable<unknown>>
  : Column<
      NonNullable<T> | (null extends T ? typeof jsonNull : never),
      NonNullable<T> | typeof jsonNull
    >;

const identifier = String.raw`(?:[\p{L}_][\p{L}\p{N}_$]*|"(?:[^"\0]|"")+")`;
const modifiers = String.raw`(?: ?\([\w ,-]*\))?`;
const typePattern = new RegExp(
  `^${identifier}(?:[. ]${identifier})*${modifiers}(?: [a-z ]+)?(?:\\[\\])*$`,
  'iu',
);

/** Whether the text has the form of a SQL type, and so can be written into a statement. */
export function isTypeName(text: string): boolean {
  return typePattern.test(text);
}

function plain<Read, Write = Read>(
  kind: Kind,
  spec: Partial<ColumnSpec> = {},
): Column<Read, Write> {
  const { codec = kinds[kind].codec } = spec;
  return new Column({ kind, pgType: kind, ...spec, codec, element: codec });
}

function sized(type: string, ...sizes: (number | undefined)[]): string {
  const given = sizes.filter((size) => size !== undefined);
  if (!given.every(Number.isInteger)) throw misuse(`col.${type}() takes whole numbers`);
  if (given.length === 0) return type;
  return `${type}(${given.join(',')})`;
}

function json<T>(kind: Kind, jsonSchema: StandardSchemaV1 | undefined): JsonColumn<T> {
  if (jsonSchema !== undefined && !jsonSchema?.['~standard']) {
    throw misuse(`col.${kind}() takes a Standard Schema`);
  }
  return plain(kind, { jsonSchema }) as JsonColumn<T>;
}

/**
 * The column types. Every one reads and writes its values without loss.
 *
 * @example
 * const Order = row({
 *   id: col.bigint().primaryKey().generated(),
 *   total: col.numeric(12, 2).min(0),
 *   state: col.enum('order_state', ['open', 'paid']),
 *   tags: col.text().array().nullable(),
 * });
 */
export const col = {
  text: (): Column<string> => plain('text'),
  varchar: (length?: number): Column<string> =>
    plain('varchar', { pgType: sized('varchar', length), length }),
  uuid: (): Column<string> => plain('uuid'),
  enum<const Label extends string>(pgType: string, labels: readonly Label[]): Column<Label> {
    if (typeof pgType !== 'string' || !Array.isArray(labels)) {
      throw misuse('col.enum() takes a type and its labels');
    }
    return plain('enum', { pgType, labels: [...labels] });
  },
  smallint: (): Column<number> => plain('smallint'),
  integer: (): Column<number> => plain('integer'),
  bigint: (): Column<bigint> => plain('bigint'),
  real: (): Column<number> => plain('real'),
  double: (): Column<number> => plain('double', { pgType: 'double precision' }),
  /** A string, since a JavaScript number would round it. */
  numeric: (precision?: number, scale?: number): Column<string> =>
    plain('numeric', {
      pgType: sized('numeric', precision, scale),
      precision,
      scale: precision === undefined ? undefined : (scale ?? 0),
    }),
  boolean: (): Column<boolean> => plain('boolean'),
  /** An ISO 8601 string in UTC, with its microseconds. A `Date` can be written too. */
  timestamptz: (): Column<string, string | Date> => plain('timestamptz'),
  timestamp: (): Column<string> => plain('timestamp'),
  date: (): Column<string> => plain('date'),
  time: (): Column<string> => plain('time'),
  interval: (): Column<string> => plain('interval'),
  /** Typed by a type argument, or by a Standard Schema, which also checks each write. */
  json: <T>(schema?: StandardSchemaV1<T, unknown>): JsonColumn<T> => json('json', schema),
  /** Typed by a type argument, or by a Standard Schema, which also checks each write. */
  jsonb: <T>(schema?: StandardSchemaV1<T, unknown>): JsonColumn<T> => json('jsonb', schema),
  bytea: (): Column<Buffer, Uint8Array> => plain('bytea'),
  /** Any other type, as the server's text or as what `parse` makes of it. */
  custom<T = string>(
    pgType: string,
    convert?: { parse(text: string): T; serialize(value: T): string },
  ): Column<T> {
    if (typeof pgType !== 'string' || !isTypeName(pgType)) {
      throw misuse(
        `col.custom() takes a SQL type such as 'vector(3)', ` +
          `and ${JSON.stringify(pgType)} is not one`,
      );
    }
    if (!convert) return plain('custom', { pgType });
    if (typeof convert.parse !== 'function' || typeof convert.serialize !== 'function') {
      throw misuse('col.custom() needs both parse and serialize');
    }
    const encode = (value: unknown): string =>
      kinds.custom.codec.encode(convert.serialize(value as T));
    return plain('custom', { pgType, codec: { decode: (text) => convert.parse(text), encode } });
  },
} as const;
