import fc from 'fast-check';
import { jsonNull } from '../codecs/json-codec.js';
import { JsonNumber } from '../codecs/json-number.js';
import { timeOrdinal } from '../codecs/time-codecs.js';
import type { ColumnSpec, Limit } from '../column-spec.js';
import { jsonSchemaArbitrary } from './json-schema-arbitrary.js';
import { customText } from './sample-value.js';

type Arbitrary<T = unknown> = fc.Arbitrary<T>;

function withEdges<T>(usual: Arbitrary<T>, edges: readonly (T | undefined)[]): Arbitrary<T> {
  const given = edges.filter((edge) => edge !== undefined);
  return given.length === 0
    ? usual
    : fc.oneof(
        { arbitrary: usual, weight: 3 },
        { arbitrary: fc.constantFrom(...given), weight: 1 },
      );
}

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
  return withEdges(usual, [...awkwardTexts, longest <= 1000 ? 'x'.repeat(longest) : undefined]);
}

function between(low: bigint, high: bigint): Arbitrary<bigint> {
  if (low >= high) return fc.constant(low);
  const clip = (value: bigint): bigint => (value < low ? low : value > high ? high : value);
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
  const toUnits = (limit: Limit): bigint =>
    typeof limit === 'bigint' && scale === 0
      ? limit
      : BigInt(Math.round(Number(limit) * 10 ** scale));
  const [low, high] = [
    min === undefined ? lowest : toUnits(min),
    max === undefined ? span - 1n : toUnits(max),
  ];
  return between(low < lowest ? lowest : low, high >= span ? span - 1n : high);
}

function integer(spec: ColumnSpec, bits: bigint): Arbitrary<bigint> {
  // A version at the very top could not be raised.
  return spec.lockVersion
    ? between(0n, 1000n)
    : scaled(spec, 0, 2n ** (bits - 1n), -(2n ** (bits - 1n)));
}

function numeric(spec: ColumnSpec): Arbitrary {
  const { precision = 24, scale = 4 } = spec;
  return scaled(spec, scale, 10n ** BigInt(precision)).map((units) => {
    if (scale <= 0) return String(units * 10n ** BigInt(-scale));
    const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
    return `${units < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  });
}

function float({ kind, min, max }: ColumnSpec): Arbitrary {
  const round = kind === 'real' ? Math.fround : Number;
  const limits = {
    ...(min !== undefined && { min: round(Number(min)) }),
    ...(max !== undefined && { max: round(Number(max)) }),
  };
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
  return withEdges(
    values,
    isOpen ? [0, -0, 0.1, Number.NaN, Number.POSITIVE_INFINITY] : [0, ...Object.values(limits)],
  );
}

const day = 86_400_000_000n;

function time({ kind, min, max }: ColumnSpec): Arbitrary {
  const ordinal = (limit: Limit | undefined): bigint | undefined =>
    limit === undefined || String(limit).endsWith('infinity')
      ? undefined
      : BigInt(timeOrdinal(limit));
  const [first, last] = kind === 'time' ? [0n, day - 1n] : [-25_567n * day, 47_482n * day];
  const high =
    ordinal(max) ??
    ((ordinal(min) ?? first) < last ? last : (ordinal(min) as bigint) + 1000n * day);
  const low = ordinal(min) ?? (high > first ? first : high - 1000n * day);
  // A leap day, and an hour that does not exist in New York.
  const edges = ['2024-02-29T23:59:59.999999Z', '2026-03-08T02:30:00.123456Z'].map((edge) =>
    BigInt(timeOrdinal(edge)),
  );
  const usual = low >= high ? fc.constant(low) : fc.noBias(fc.bigInt(low, high));
  return withEdges(usual, [low, high, ...(kind === 'time' ? [] : edges)]).map((microseconds) => {
    const fraction = ((microseconds % 1_000_000n) + 1_000_000n) % 1_000_000n;
    const [date, clock] = new Date(Number((microseconds - fraction) / 1000n))
      .toISOString()
      .slice(0, -5)
      .split('T');
    const exact = `${clock}${`.${String(fraction).padStart(6, '0')}`.replace(/\.?0+$/, '')}`;
    return kind === 'date'
      ? date
      : kind === 'time'
        ? exact
        : `${date}T${exact}${kind === 'timestamptz' ? 'Z' : ''}`;
  });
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

/** Values for one element of a column. Most obey its rules; undefined where the type is not known. */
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
      return spec.labels?.length ? fc.constantFrom(...spec.labels) : undefined;
    case 'smallint':
    case 'integer':
      return integer(spec, spec.kind === 'smallint' ? 16n : 32n).map(Number);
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
      return time(spec);
    case 'interval':
      return withEdges(interval, ['PT0S', 'P-1D', 'PT0.000001S']);
    case 'json':
    case 'jsonb':
      return spec.jsonSchema
        ? jsonSchemaArbitrary(spec.jsonSchema, anyText)
        : withEdges(document, [jsonNull, {}, []]);
    case 'bytea':
      return fc.uint8Array({ maxLength: 32 }).map((bytes) => Buffer.from(bytes));
    case 'custom':
      if (customText(spec.pgType, 1) === undefined) return undefined;
      return fc
        .integer({ min: 1, max: 100_000 })
        .map((n) => spec.element.decode(customText(spec.pgType, n) as string));
  }
}
