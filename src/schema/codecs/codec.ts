/** Converts between the server's text and a JavaScript value. Neither side is ever SQL NULL. */
export interface Codec {
  decode(text: string): unknown;
  /** Throws {@link InvalidValue} rather than let the server round, cut or reinterpret a value. */
  encode(value: unknown): string;
}

/** Its message completes "the value …". It never holds the value, which may be sensitive. */
export class InvalidValue extends Error {
  override readonly name = 'InvalidValue';
}

export function wrongType(expected: string, value: unknown): InvalidValue {
  return new InvalidValue(`must be ${expected}, not ${describeType(value)}`);
}

export function describeType(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  const type =
    typeof value === 'object' ? Object.prototype.toString.call(value).slice(8, -1) : typeof value;
  return `${/^[aeio]/i.test(type) ? 'an' : 'a'} ${type === 'Object' || type === 'Array' ? type.toLowerCase() : type}`;
}
