import { InvalidValue } from './codec.js';

// The digits are an own property, so that they survive structuredClone. Its name has a NUL, which
// no key of a jsonb document can hold.
export const digitsKey = '\0digits';

/**
 * A JSON number whose digits a JavaScript number would change, such as `9007199254740993` or
 * `1.50`. It is written back digit for digit. Arithmetic works where no precision is lost, and
 * throws elsewhere.
 *
 * @example
 * const id = BigInt(String(row.payload.id));
 * const patch = { payload: { ...row.payload, price: new JsonNumber('19.90') } };
 */
export class JsonNumber {
  private readonly [digitsKey]: string;

  constructor(digits: string) {
    if (!isNumber(digits)) {
      throw new InvalidValue('A JsonNumber must be made from the text of a number');
    }
    this[digitsKey] = digits;
  }

  toString(): string {
    return this[digitsKey];
  }

  valueOf(): number {
    if (isSafeNumber(this[digitsKey])) return Number(this[digitsKey]);
    throw new InvalidValue(
      'This JSON number has more digits than a JavaScript number keeps; read it with String()',
    );
  }

  toFixed(places?: number): string {
    return this.valueOf().toFixed(places);
  }

  toJSON(): number {
    return this.valueOf();
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `JsonNumber(${this[digitsKey]})`;
  }
}

/** The digits of a {@link JsonNumber}, or of a clone of one. */
export function digitsOf(value: object): string | undefined {
  const digits = (value as Record<string, unknown>)[digitsKey];
  if (typeof digits !== 'string' || !isNumber(digits)) return undefined;
  return digits;
}

function isNumber(text: string): boolean {
  return /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/.test(text);
}

/** Whether a JavaScript number keeps all that the digits say, apart from zeros at either end. */
function isSafeNumber(digits: string): boolean {
  if (digits.length <= 15 && !/e/i.test(digits)) return true;
  const number = Number(digits);
  // Beyond the safe range, one JavaScript number stands for several whole numbers.
  if (Math.abs(number) > Number.MAX_SAFE_INTEGER) return false;
  return significantDigits(digits) === significantDigits(String(number));
}

function significantDigits(text: string): string {
  const digits = text.replace(/[-.]|e.*/gi, '');
  return /[1-9](?:\d*[1-9])?/.exec(digits)?.[0] ?? '';
}
