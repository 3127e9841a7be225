import { isDate, isUint8Array } from 'node:util/types';
import { kinds } from '../kinds.js';
import { arrayCodec } from './array-codec.js';
import type { Codec } from './codec.js';
import { jsonbCodec, jsonNull } from './json-codec.js';

/** For a value whose column is unknown, as in a `sql` template. */
export const looseCodec: Codec = {
  decode: (text: string): string => text,
  encode(value: unknown): string {
    if (typeof value === 'string') return kinds.text.codec.encode(value);
    if (isDate(value)) return kinds.timestamptz.codec.encode(value);
    if (isUint8Array(value)) return kinds.bytea.codec.encode(value);
    // `{}` is also JSON, so an empty array sent to jsonb would turn into an object. JSON allows no form feed.
    if (Array.isArray(value)) return value.length === 0 ? '{\f}' : looseArrayCodec.encode(value);
    return typeof value === 'object' || value === jsonNull
      ? jsonbCodec.encode(value)
      : String(value);
  },
};
const looseArrayCodec = arrayCodec(looseCodec, true);
