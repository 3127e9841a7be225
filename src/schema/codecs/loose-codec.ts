import { isDate, isUint8Array } from 'node:util/types';
import { kinds } from '../kinds.js';
import { arrayCodec } from './array-codec.js';
import type { Codec } from './codec.js';
import { jsonbCodec } from './json-codec.js';
import { jsonNull } from './json-null.js';

/** For a value whose column is unknown, as in a `sql` template. */
export const looseCodec: Codec = {
  decode: (text: string): string => text,
  encode(value: unknown): string {
    if (typeof value === 'string') return kinds.text.codec.encode(value);
    if (isDate(value)) return kinds.timestamptz.codec.encode(value);
    if (isUint8Array(value)) return kinds.bytea.codec.encode(value);
    if (Array.isArray(value)) {
      // `{}` is also JSON, so an empty array that is sent to jsonb would turn into an object. With
      // a form feed inside, it is still an empty array but is refused as JSON.
      if (value.length === 0) return '{\f}';
      return looseArrayCodec.encode(value);
    }
    if (typeof value === 'object' || value === jsonNull) return jsonbCodec.encode(value);
    return String(value);
  },
};
const looseArrayCodec = arrayCodec(looseCodec, true);
