import { isUint8Array } from 'node:util/types';
import { type Codec, InvalidValue, wrongType } from './codec.js';
import { isDecimal } from './decimal.js';

export const textCodec: Codec = {
  decode: (text) => text,
  encode(value) {
    if (typeof value !== 'string') throw wrongType('a string', value);
    if (value.includes('\0')) {
      throw new InvalidValue('holds a NUL character, which PostgreSQL cannot store');
    }
    if (!value.isWellFormed()) {
      throw new InvalidValue('holds half of a surrogate pair, as when an emoji is cut in two');
    }
    return value;
  },
};

function patternCodec(expected: string, matches: (text: string) => boolean): Codec {
  return {
    decode: (text) => text,
    encode(value) {
      if (typeof value !== 'string') throw wrongType(expected, value);
      if (!matches(value)) throw new InvalidValue(`must be ${expected}`);
      return value;
    },
  };
}

export const uuidCodec: Codec = patternCodec('a UUID string', (text) =>
  /^[\da-f]{4}(-?[\da-f]{4}){7}$/i.test(text),
);

export const numericCodec: Codec = patternCodec(
  "a decimal string such as '12.50'",
  (text) => isDecimal(text) || /^(NaN|-?Infinity)$/.test(text),
);

function integerCodec(bits: number): Codec {
  const limit = 2 ** (bits - 1);
  return {
    decode: Number,
    encode(value) {
      if (typeof value !== 'number') throw wrongType('a number', value);
      if (!Number.isInteger(value)) throw new InvalidValue('must be a whole number');
      if (value < -limit || value >= limit) {
        throw new InvalidValue(`must be from ${-limit} to ${limit - 1}`);
      }
      return String(value);
    },
  };
}

export const smallintCodec: Codec = integerCodec(16);
export const int4Codec: Codec = integerCodec(32);

export const bigintCodec: Codec = {
  decode: BigInt,
  encode(value) {
    if (typeof value !== 'bigint') {
      if (Number.isSafeInteger(value)) return String(value);
      throw wrongType('a bigint such as 42n', value);
    }
    if (BigInt.asIntN(64, value) !== value) throw new InvalidValue('must fit in 64 bits');
    return value.toString();
  },
};

export const floatCodec: Codec = {
  decode: Number,
  encode(value) {
    if (typeof value !== 'number') throw wrongType('a number', value);
    if (Object.is(value, -0)) return '-0';
    return String(value);
  },
};

export const booleanCodec: Codec = {
  decode: (text) => text === 't',
  encode(value) {
    if (typeof value !== 'boolean') throw wrongType('a boolean', value);
    return value ? 't' : 'f';
  },
};

export const byteaCodec: Codec = {
  decode(text) {
    if (!text.startsWith('\\x')) throw new InvalidValue('bytea_output is no longer hex');
    return Buffer.from(text.slice(2), 'hex');
  },
  encode(value) {
    if (!isUint8Array(value)) throw wrongType('a Buffer', value);
    return `\\x${Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('hex')}`;
  },
};
