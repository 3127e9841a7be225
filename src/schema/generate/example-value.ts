import type { ColumnSpec } from '../column-spec.js';
import { encoderFor } from '../encode-value.js';

const customTexts: readonly [RegExp, (n: number, size: number) => string][] = [
  [/^(tsvector|tsquery|citext|ltree|text|varchar|character varying|name)$/, (n) => `w${n}`],
  [/^(char|character|bpchar)$/, (n, size) => n.toString(36).padStart(size, '0').slice(-size)],
  [
    /^(vector|halfvec)$/,
    (n, size) => `[${Array.from({ length: size }, (_, index) => ((n + index) % 7) + 1).join(',')}]`,
  ],
  [/^(bit|varbit|bit varying)$/, (n, size) => n.toString(2).padStart(size, '0').slice(-size)],
  [/^(int[48]|num)range$/, (n) => `[${n},${n + 1})`],
  [/^(ts|tstz|date)range$/, (n) => `[${dayOf(n)},${dayOf(n + 1)})`],
  [/multirange$|\[\]$/, () => '{}'],
  [/^(inet|cidr)$/, (n) => `2001:db8::${(n % 65_535).toString(16)}`],
  [/^macaddr$/, (n) => `02:00:00:00:00:${(n % 256).toString(16).padStart(2, '0')}`],
  [/^point$/, (n) => `(${n},${n})`],
  [/^hstore$/, (n) => `"n"=>"${n}"`],
  [/^xml$/, (n) => `<n>${n}</n>`],
  [/^(timetz|time with time zone)$/, (n) => `${clockOf(n)}+00`],
  [/^(money|oid)$/, String],
];

/** The nth text of a type that `col` has no function for, where its syntax is well known. */
export function customText(pgType: string, n: number): string | undefined {
  const name = pgType.toLowerCase().replace(/^.*\.|\(.*\)/g, '');
  return customTexts.find(([pattern]) => pattern.test(name))?.[1](
    n,
    Number(/\((\d+)\)/.exec(pgType)?.[1] ?? 1),
  );
}

function dayOf(n: number): string {
  return new Date(Date.UTC(2024, 0, n)).toISOString().slice(0, 10);
}

function clockOf(n: number): string {
  return new Date(n * 1000).toISOString().slice(11, 19);
}

function candidatesFor(name: string, spec: ColumnSpec, n: number): unknown[] {
  const { min, max } = spec;
  const choices = spec.oneOf ?? spec.labels;
  if (choices && (spec.unique || spec.primaryKey)) return [choices[(n - 1) % choices.length]];
  if (choices) return [...choices];
  const isWhole = (limit: unknown): boolean => /^-?\d+$/.test(String(limit));
  const wholes = [BigInt(n)];
  if (isWhole(min)) wholes.push(BigInt(String(min)) + BigInt(n - 1));
  if (isWhole(max)) wholes.push(BigInt(String(max)) - BigInt(n - 1));
  const numbers = [...wholes, min, max, 0].filter((value) => value !== undefined);
  switch (spec.kind) {
    case 'text':
    case 'varchar':
      return [`${name} ${n}`, n.toString(36)].map((text) => text.padStart(Number(min ?? 0), 'x'));
    case 'uuid':
      return [`00000000-0000-4000-8000-${n.toString(16).padStart(12, '0')}`];
    case 'bigint':
      return numbers.filter(isWhole).map((value) => BigInt(String(value)));
    case 'numeric':
      return numbers
        .filter(
          (value) => Math.abs(Number(value)) < 10 ** ((spec.precision ?? 99) - (spec.scale ?? 0)),
        )
        .map(String);
    case 'boolean':
      return [false];
    case 'timestamptz':
    case 'timestamp':
      return [`${dayOf(n)}T00:00:00`, min, max];
    case 'date':
      return [dayOf(n), min, max];
    case 'time':
      return [clockOf(n), min, max];
    case 'interval':
      return [`P${n}D`];
    case 'json':
    case 'jsonb':
      return [spec.unique ? { n } : {}, []];
    case 'bytea':
      return [Buffer.from(String(n))];
    case 'custom':
      return [customText(spec.pgType, n)].map((text) => text && spec.element.decode(text));
    default:
      return numbers.map(Number);
  }
}

/**
 * A plain value that obeys the column, different for each `n` where it can be; or undefined where
 * none is known.
 */
export function exampleValue(name: string, spec: ColumnSpec, n: number): unknown {
  const encode = encoderFor(spec);
  const obeys = (value: unknown): boolean => {
    try {
      return value !== undefined && encode(value) !== null;
    } catch {
      return false;
    }
  };
  if (!spec.array) return candidatesFor(name, spec, n).find(obeys);
  if (!spec.unique && !spec.primaryKey) return [];
  return candidatesFor(name, spec, n)
    .map((element) => [element])
    .find(obeys);
}
