import type { Codec } from './codec.js';

/**
 * Some text says more than its JavaScript value can: the spacing and repeated keys of `json`, the
 * bounds of an array. The returned codec remembers such text by the object made from it, and writes
 * it back if the object is unchanged.
 */
export function keepSource(codec: Codec, saysMore: (text: string) => boolean): Codec {
  const sources = new WeakMap<object, string>();
  return {
    decode(text) {
      const value = codec.decode(text);
      if (typeof value === 'object' && value !== null && saysMore(text)) sources.set(value, text);
      return value;
    },
    encode(value) {
      const text = codec.encode(value);
      if (typeof value !== 'object' || value === null) return text;
      const source = sources.get(value);
      if (source !== undefined && codec.encode(codec.decode(source)) === text) return source;
      return text;
    },
  };
}
