const decimalPattern = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,5}))?$/i;

/** The number `units` × 10^-`scale`. */
interface Decimal {
  units: bigint;
  scale: number;
}

export function isDecimal(text: string): boolean {
  return decimalPattern.test(text);
}

function parseDecimal(text: string): Decimal | undefined {
  const match = decimalPattern.exec(text);
  if (!match) return undefined;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  return { units: BigInt(`${sign}${whole}${fraction}`), scale: fraction.length - Number(exponent) };
}

function rescale({ units, scale }: Decimal, to: number): bigint {
  return units * 10n ** BigInt(to - scale);
}

/**
 * Negative, zero or positive as `a` is below, at or above `b`, exactly. NaN where either is NaN.
 */
export function compareDecimals(a: string, b: string): number {
  // Rounding never swaps two numbers, so exact arithmetic is needed only where it makes them equal.
  const difference = Number(a) - Number(b);
  if (Math.abs(difference) > 0 && isDecimal(a) && isDecimal(b)) return Math.sign(difference);
  const left = parseDecimal(a);
  const right = parseDecimal(b);
  if (!left || !right) {
    if (a === b && a !== 'NaN') return 0;
    // One of them is infinite or NaN, and beside that any finite number may as well be 0.
    if (left) return 0 - Number(b);
    if (right) return Number(a);
    return difference;
  }
  const scale = Math.max(left.scale, right.scale);
  return Math.sign(Number(rescale(left, scale) - rescale(right, scale)));
}

/** Whether a column that keeps `scale` decimal places holds the number without rounding it. */
export function fitsScale(text: string, scale: number): boolean {
  // Nearly every value is written with few enough places, which is much quicker to see.
  const point = text.indexOf('.');
  const places = point < 0 ? 0 : text.length - point - 1;
  if (places <= scale && !/e/i.test(text)) return true;
  const decimal = parseDecimal(text);
  return (
    !decimal ||
    decimal.scale <= scale ||
    decimal.units % 10n ** BigInt(decimal.scale - scale) === 0n
  );
}

/** The decimal places that a `numeric` with no declared scale keeps of the number. */
export function placesOf(text: string): number {
  return Math.max(parseDecimal(text)?.scale ?? 0, 0);
}

/** The scale of a type such as `numeric(8,2)`. */
export function scaleOfType(type: string): number | undefined {
  const scale = /^numeric\(\d+,(-?\d+)\)$/.exec(type)?.[1];
  if (scale === undefined) return undefined;
  return Number(scale);
}
