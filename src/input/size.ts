import bytes from 'bytes';

/** A number of bytes as a user would give it, such as `1.5GB`. */
export function showSize(size: number): string {
  return String(bytes(Math.round(size), { decimalPlaces: 1 }));
}
