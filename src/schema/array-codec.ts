import { parse } from 'postgres-array';
import { type Codec, wrongType } from './codec.js';
import { keepSource } from './keep-source.js';

const needsEscape = /["\\]/;

function quoteElement(text: string | null | undefined): string {
  if (text === null || text === undefined) return 'NULL';
  return `"${needsEscape.test(text) ? text.replaceAll('\\', '\\\\').replaceAll('"', '\\"') : text}"`;
}

/** A one-dimensional array in the server's syntax. */
export function arrayLiteral(texts: readonly (string | null | undefined)[]): string {
  const isPlain = texts.length > 0 && texts.every((text) => typeof text === 'string' && !needsEscape.test(text));
  return isPlain ? `{"${texts.join('","')}"}` : `{${texts.map(quoteElement).join(',')}}`;
}

/** With `nests`, an inner array is a further dimension. Without it, it is an element, as in `jsonb[]`. */
export function arrayCodec(element: Codec, nests: boolean): Codec {
  const encodeItem = (item: unknown): string => {
    if (item === undefined) throw wrongType('an array of values or nulls', item);
    if (nests && Array.isArray(item)) return encode(item);
    return quoteElement(item === null ? null : element.encode(item));
  };
  const encode = (value: unknown): string => {
    if (!Array.isArray(value)) throw wrongType('an array', value);
    return `{${Array.from(value, encodeItem).join(',')}}`;
  };
  return keepSource(
    { decode: (text) => parse(text, (item) => element.decode(item)), encode },
    (text) => !nests || text.startsWith('['),
  );
}
