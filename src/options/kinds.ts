import bytes from 'bytes';
import {
  aBoolean,
  anObject,
  aString,
  type Check,
  oneOf,
  someStrings,
} from '../input/check-fields.js';
import { aDuration, type Duration, parseDuration } from '../input/duration.js';

/** A kind of value that options take: how it is checked, typed after a flag, and parsed. */
export interface OptionKind<Value = unknown> {
  /** What the library and the config accept. */
  check: Check;
  /** Makes what the code works with from a value that has passed the check. */
  parse(given: never): Value;
  /**
   * Makes what the library takes from a flag's text, and throws an error that says what was
   * expected. `earlier` is what the same flag has given so far. By default the text is passed on.
   */
  fromText?(text: string, earlier: never): unknown;
  /** The only words that the flag takes. */
  choices?: readonly string[];
  /** What a flag with an optional value stands for when it has none. */
  bare?: number;
}

/** A value that is used as it is given. */
export function asGiven<Value>(check: Check): OptionKind<Value> {
  return { check, parse: (given: Value) => given };
}

export const text = asGiven<string>(aString);

/** A flag that takes no value. */
export const toggle = asGiven<boolean>(aBoolean);

export function choice<Word extends string>(...words: Word[]): OptionKind<Word> {
  return { ...asGiven<Word>(oneOf(...words)), choices: words };
}

export function whole(check: Check): OptionKind<number> {
  return {
    ...asGiven<number>(check),
    fromText(typed) {
      if (!/^-?\d[\d_]*$/.test(typed)) throw new Error('It must be a whole number.');
      return Number(typed.replaceAll('_', ''));
    },
  };
}

/** A number that may be left out, as in `--diff [n]`. True stands for `bare`, and false for off. */
export function optionalWhole(check: Check, bare: number): OptionKind<number | undefined> {
  const [expected, accepts] = check;
  return {
    ...whole(check),
    check: [expected, (value) => typeof value === 'boolean' || accepts(value)],
    parse(given: number | boolean) {
      if (given === true) return bare;
      if (given === false) return undefined;
      return given;
    },
    bare,
  };
}

/** Refuses a flag's text as the command line is parsed, so that the error names the flag. */
function checkedText([expected, accepts]: Check): (typed: string) => string {
  return (typed) => {
    if (!accepts(typed)) throw new Error(`It must be ${expected}.`);
    return typed;
  };
}

/** Parsed into milliseconds. */
export const duration: OptionKind<number | undefined> = {
  check: aDuration,
  parse: (given: Duration) => parseDuration(given),
  fromText: checkedText(aDuration),
};

const anAge: Check = [
  "a duration such as '12h' or '30d'",
  (value) => parseDuration(value, Number.MAX_SAFE_INTEGER) !== undefined,
];

/** A duration that no timer has to count, and so may be of any length. */
export const age: OptionKind<number | undefined> = {
  check: anAge,
  parse: (given: Duration) => parseDuration(given, Number.MAX_SAFE_INTEGER),
  fromText: checkedText(anAge),
};

/** A duration for which 0 stands for the option's default. */
export const nonZeroDuration: OptionKind<number | undefined> = {
  ...duration,
  parse: (given: Duration) => parseDuration(given) || undefined,
};

const aSize: Check = [
  "a size such as '256MB' or '10GB'",
  (value) => /^\d+(\.\d+)? ?[kmgt]b$/i.test(String(value)) && Number(bytes(String(value))) > 0,
];

/** Parsed into bytes. */
export const size: OptionKind<number> = {
  check: aSize,
  parse: (given: string) => Number(bytes(given)),
  fromText: checkedText(aSize),
};

/** A flag that repeats. The library takes one string or a list. */
export const list: OptionKind<readonly string[]> = {
  check: someStrings,
  parse: (given: string | string[]) => [given].flat(),
  fromText: (typed, earlier: string[] = []) => [...earlier, typed],
};

/**
 * A flag that repeats and takes `name=value`. The library takes an object with a string or a list
 * for each name. The words say what is expected of the object, and of the flag's text.
 */
export function pairs(expected: {
  object: string;
  text: string;
}): OptionKind<ReadonlyMap<string, readonly string[]>> {
  const [, isObject] = anObject;
  const [, areStrings] = someStrings;
  const parse = (given: Record<string, string | string[]>): Map<string, string[]> =>
    new Map(Object.entries(given).map(([name, values]) => [name, [values].flat()]));
  return {
    check: [
      expected.object,
      (value) => isObject(value) && Object.values(Object(value)).every(areStrings),
    ],
    parse,
    fromText(typed, earlier: Record<string, string[]> = {}) {
      const [, name, value] = /^([^=]+)=(.+)$/s.exec(typed) ?? [];
      if (!name || !value) throw new Error(`It must be ${expected.text}.`);
      const values = parse(earlier).get(name) ?? [];
      return { ...earlier, [name]: [...values, value] };
    },
  };
}
