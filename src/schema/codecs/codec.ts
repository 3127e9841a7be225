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
  let type: string = typeof value;
  if (type === 'object') type = Object.prototype.toString.call(value).slice('[object '.length, -1);
  if (type === 'Object' || type === 'Array') type = type.toLowerCase();
  const article = /^[aeio]/i.test(type) ? 'an' : 'a';
  return `${article} ${type}`;
}
