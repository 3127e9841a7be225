import type { Codec } from './codec.js';
import { jsonNull } from './json-null.js';
import type { JsonNumber } from './json-number.js';
import { keepSource } from './keep-source.js';
import { parseJson } from './parse-json.js';
import { stringifyJson } from './stringify-json.js';

/** Any value inside a JSON document. */
export type JsonValue =
  string | number | boolean | null | JsonNumber | JsonValue[] | { [key: string]: JsonValue };

export const jsonbCodec: Codec = {
  decode: (text) => parseJson(text) ?? jsonNull,
  encode: stringifyJson,
};

export const jsonCodec: Codec = keepSource(jsonbCodec, () => true);
