import fc from 'fast-check';
import { jsonNull } from '../codecs/json-null.js';
import { JsonNumber } from '../codecs/json-number.js';
import type { ColumnSpec, Limit } from '../column-spec.js';
import { customText } from './example-value.js';
import { jsonSchemaArbitrary } from './json-schema-arbitrary.js';
import { timeArbitrary } from './time-arbitrary.js';
import { withEdges } from './with-edges.js';

type Arbitrary<T = unknown> = fc.Arbitrary<T>;

const awkwardTexts = [
  '',
  ' ',
  ' padded ',
  'NULL',
  'null',
  "O'Brien",
  'a"b',
  'a\\b',
  'a,b',
  '{}',
  '%_',
  'line\nbreak',
  'ÅßİŁ',
  '日本語',
  '👩‍💻',
];
const character = fc.oneof(
  { arbitrary: fc.string({ unit: 'grapheme-ascii', minLength: 1, maxLength: 1 }), weight: 9 },
  {
    arbitrary: fc
      .string({ unit: 'binary', minLength: 1, maxLength: 1 })
      .filter((text) => text !== '\0'),
    weight: 1,
  },
);
const anyText = withEdges(fc.string({ unit: character }), awkwardTexts);

function text({ min, max, length }: ColumnSpec): Arbitrary {
  const minLength = Number(min ?? 0);
  const longest = Math.min(
    Number(max ?? Number.POSITIVE_INFINITY),
    length ?? Number.POSITIVE_INFINITY,
  );
  if (minLength > longest) return anyText;
  const usual = fc.string({
    unit: character,
    minLength,
    maxLength: Math.min(longest, minLength + 24),
  });
  const edges = [...awkwardTexts];
  if (longest <= 1000) edges.push('x'.repeat(longest));
  return withEdges(usual, edges);
}

function between(low: bigint, high: bigint): Arbitrary<bigint> {
  if (low >= high) return fc.constant(low);
  const clip = (value: bigint): bigint => {
    if (value < low) return low;
    if (value > high) return high;
    return value;
  };
  const small = fc.bigInt(clip(-1000n), clip(clip(0n) + 1000n));
  return withEdges(fc.oneof(small, fc.bigInt(low, high)), [
    low,
    high,
    clip(0n),
    clip(-1n),
    clip(2n ** 53n + 1n),
  ]);
}

/** Whole numbers of 10^-`scale` within the column's limits and below `span` in size. */
function scaled(
  { min, max }: ColumnSpec,
  scale: number,
  span: bigint,
  lowest = 1n - span,
): Arbitrary<bigint> {
  const toUnits = (limit: Limit): bigint => {
    if (typeof limit === 'bigint' && scale === 0) return limit;
    return BigInt(Math.round(Number(limit) * 10 ** scale));
  };
  let low = lowest;
  let high = span - 1n;
  if (min !== undefined && toUnits(min) > low) low = toUnits(min);
  if (max !== undefined && toUnits(max) < high) high = toUnits(max);
  return between(low, high);
}

function integer(spec: ColumnSpec, bits: bigint): Arbitrary<bigint> {
  // A version at the very top could not be raised.
  if (spec.lockVersion) return between(0n, 1000n);
  return scaled(spec, 0, 2n ** (bits - 1n), -(2n ** (bits - 1n)));
}

function numeric(spec: ColumnSpec): Arbitrary {
  const { precision = 24, scale = 4 } = spec;
  return scaled(spec, scale, 10n ** BigInt(precision)).map((units) => {
    if (scale <= 0) return String(units * 10n ** BigInt(-scale));
    const sign = units < 0n ? '-' : '';
    const digits = String(units)
      .slice(sign.length)
      .padStart(scale + 1, '0');
    return `${sign}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  });
}

function float({ kind, min, max }: ColumnSpec): Arbitrary {
  const round = kind === 'real' ? Math.fround : Number;
  const limits: { min?: number; max?: number } = {};
  if (min !== undefined) limits.min = round(Number(min));
  if (max !== undefined) limits.max = round(Number(max));
  // A real reads back as its shortest decimal, so the generated value is that one too.
  const shortest = (value: number): number =>
    [1, 2, 3, 4, 5, 6, 7, 8, 9]
      .map((digits) => Number(value.toPrecision(digits)))
      .find((near) => Math.fround(near) === value) || value;
  const isOpen = min === undefined && max === undefined;
  const values =
    kind === 'real'
      ? fc.float({ ...limits, noNaN: true }).map(shortest)
      : fc.double({ ...limits, noNaN: true });
  if (isOpen) return withEdges(values, [0, -0, 0.1, Number.NaN, Number.POSITIVE_INFINITY]);
  return withEdges(values, [0, ...Object.values(limits)]);
}

const interval = fc
  .tuple(
    fc.integer({ min: 1, max: 11 }),
    fc.integer({ min: 1, max: 400 }),
    fc.integer({ min: 1, max: 59 }),
  )
  .map(([months, days, seconds]) => `P${months}M${days}DT${seconds}S`);

const { document } = fc.letrec<{ document: unknown; member: unknown }>((tie) => ({
  member: fc.option(tie('document')),
  document: fc.oneof(
    { maxDepth: 2, depthIdentifier: 'json' },
    withEdges<unknown>(fc.oneof(anyText, fc.boolean(), fc.integer()), [
      0.5,
      new JsonNumber('9007199254740993'),
      new JsonNumber('1.50'),
    ]),
    fc.array(tie('member'), { maxLength: 3 }),
    {
      arbitrary: fc.dictionary(anyText, tie('member'), { maxKeys: 3, noNullPrototype: true }),
      weight: 3,
    },
  ),
}));

/**
 * Values for one element of a column. Most obey its rules; undefined where the type is not known.
 */
export function elementArbitrary(spec: ColumnSpec): Arbitrary | undefined {
  switch (spec.kind) {
    case 'text':
    case 'varchar':
      return text(spec);
    case 'uuid':
      return withEdges(fc.uuid(), [
        '00000000-0000-0000-0000-000000000000',
        'ffffffff-ffff-ffff-ffff-ffffffffffff',
      ]);
    case 'enum':
      if (!spec.labels?.length) return undefined;
      return fc.constantFrom(...spec.labels);
    case 'smallint':
      return integer(spec, 16n).map(Number);
    case 'integer':
      return integer(spec, 32n).map(Number);
    case 'bigint':
      return integer(spec, 64n);
    case 'real':
    case 'double':
      return float(spec);
    case 'numeric':
      return numeric(spec);
    case 'boolean':
      return fc.boolean();
    case 'timestamptz':
    case 'timestamp':
    case 'date':
    case 'time':
      return timeArbitrary(spec);
    case 'interval':
      return withEdges(interval, ['PT0S', 'P-1D', 'PT0.000001S']);
    case 'json':
    case 'jsonb':
      if (spec.jsonSchema) return jsonSchemaArbitrary(spec.jsonSchema, anyText);
      return withEdges(document, [jsonNull, {}, []]);
    case 'bytea':
      return fc.uint8Array({ maxLength: 32 }).map((bytes) => Buffer.from(bytes));
    case 'custom':
      if (customText(spec.pgType, 1) === undefined) return undefined;
      return fc
        .integer({ min: 1, max: 100_000 })
        .map((n) => spec.element.decode(customText(spec.pgType, n) ?? ''));
  }
}
