import bytes from 'bytes';

/** A number of bytes as a user would give it, such as `1.5GB`. */
export function showSize(size: number): string {
  return String(bytes(Math.round(size), { decimalPlaces: 1 }));
}

/** The same for an estimate, which has no more than two digits to give. */
export function showRoughSize(size: number): string {
  const [, digits, unit] = /^([\d.]+)(\w+)$/.exec(showSize(size)) ?? [];
  return `${Number(Number(digits).toPrecision(2))}${unit}`;
}
