import { parse } from 'postgres-array';
import type { ColumnSpec } from '../column-spec.js';
import { holdsArrays, kinds } from '../kinds.js';
import { type Codec, wrongType } from './codec.js';
import { keepSource } from './keep-source.js';

const needsEscape = /["\\]/;

/** The lower bounds of each array that was read with a bound other than 1. */
const lowerBounds = new WeakMap<object, number[]>();
/** The inner arrays that were read as dimensions, where an element could be an array too. */
const dimensions = new WeakSet<object>();

function quoteElement(text: string | null | undefined): string {
  if (text === null || text === undefined) return 'NULL';
  if (!needsEscape.test(text)) return `"${text}"`;
  return `"${text.replaceAll('\\', '\\\\').replaceAll('"', '\\"')}"`;
}

/** A one-dimensional array in the server's syntax. */
export function arrayLiteral(texts: readonly (string | null | undefined)[]): string {
  const isPlain =
    texts.length > 0 && texts.every((text) => typeof text === 'string' && !needsEscape.test(text));
  if (isPlain) return `{"${texts.join('","')}"}`;
  return `{${texts.map(quoteElement).join(',')}}`;
}

/**
 * Whether no element of the column can be a JavaScript array, so that an inner array is a
 * dimension.
 */
export function nestsArrays({ kind, element }: ColumnSpec): boolean {
  return !holdsArrays(kind) || element === kinds.text.codec;
}

/**
 * Reads an array with any delimiter. The faster postgres-array can loop for ever on text that the
 * server did not write. This always ends, though its result for a malformed text has no meaning.
 */
export function parseArray(
  text: string,
  delimiter: string,
  decode: (element: string) => unknown,
): unknown[] {
  const stop = `\\u${delimiter.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const quotedElement = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)"`;
  const bareElement = String.raw`(?![ \t\r\n])(?:[^{}"${stop}\\]|\\.)+`;
  const tokens = new RegExp(`[{}]|${quotedElement}|${bareElement}`, 'gs');
  const outermost: unknown[][] = [];
  const open: unknown[][] = [outermost];
  for (const [token, quoted] of text.slice(text.indexOf('{')).matchAll(tokens)) {
    const current = open.at(-1);
    if (token === '{') {
      const inner: unknown[] = [];
      current?.push(inner);
      open.push(inner);
    } else if (token === '}') {
      open.pop();
    } else if (token.trimEnd().toUpperCase() === 'NULL') {
      current?.push(null);
    } else {
      const escaped = quoted ?? token.replace(/(?<![\\ ]) +$/, '');
      current?.push(decode(escaped.replace(/\\(.)/gs, '$1')));
    }
  }
  return outermost[0] ?? [];
}

/**
 * With `nests`, an inner array is a further dimension. Without it, it is an element, as in
 * `jsonb[]`.
 */
export function arrayCodec(element: Codec, nests: boolean, delimiter = ','): Codec {
  const decodeElement = (text: string): unknown => element.decode(text);

  const decode = (text: string): unknown[] => {
    const array =
      delimiter === ',' ? parse(text, decodeElement) : parseArray(text, delimiter, decodeElement);
    if (text.startsWith('[')) {
      const bounds = text.slice(0, text.indexOf('=')).match(/-?\d+(?=:)/g) ?? [];
      lowerBounds.set(array, bounds.map(Number));
    }
    if (!nests) markDimensions(array, /\{+/.exec(text)?.[0].length ?? 1);
    return array;
  };
  const encodeItem = (item: unknown): string => {
    if (item === undefined) throw wrongType('an array of values or nulls', item);
    if (isDimension(item, nests)) return encodeItems(item);
    if (item === null) return 'NULL';
    return quoteElement(element.encode(item));
  };
  const encodeItems = (items: unknown[]): string =>
    `{${Array.from(items, encodeItem).join(delimiter)}}`;
  const encodeBounds = (array: unknown[]): string => {
    const lower = lowerBounds.get(array);
    if (!lower || array.length === 0) return '';
    const lengths = [array.length];
    for (let inner = array[0]; isDimension(inner, nests); inner = inner[0]) {
      lengths.push(inner.length);
    }
    const ranges = lengths.map((length, index) => {
      const first = lower[index] ?? 1;
      return `[${first}:${first + length - 1}]`;
    });
    return `${ranges.join('')}=`;
  };
  const encode = (value: unknown): string => {
    if (!Array.isArray(value)) throw wrongType('an array', value);
    return encodeBounds(value) + encodeItems(value);
  };
  if (nests) return { decode, encode };
  return keepSource({ decode, encode }, () => true);
}

function isDimension(item: unknown, nests: boolean): item is unknown[] {
  return Array.isArray(item) && (nests || dimensions.has(item));
}

function markDimensions(array: unknown[], depth: number): void {
  if (depth === 1) return;
  for (const inner of array.filter(Array.isArray)) {
    dimensions.add(inner);
    markDimensions(inner, depth - 1);
  }
}

/** The elements of an array of any number of dimensions. */
export function elementsOf(array: unknown[], nests: boolean): unknown[] {
  return array.flatMap((item) => (isDimension(item, nests) ? elementsOf(item, nests) : [item]));
}
