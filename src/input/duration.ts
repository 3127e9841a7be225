import ms from 'ms';
import type { Check } from './check-fields.js';

/** A number of milliseconds, or text such as `'500ms'`, `'30s'` or `'10m'`. */
export type Duration = number | string;

/** Timers in Node.js and PostgreSQL count no further: about 24 days. */
const longest = 2 ** 31 - 1;

export const aDuration: Check = [
  "a duration such as '500ms', '30s' or '10m', of at most 24 days",
  (value) => parseDuration(value) !== undefined,
];

/**
 * Milliseconds, or undefined for anything else. Text with no unit is refused, since `30` may well
 * mean seconds.
 */
export function parseDuration(value: unknown, most: number = longest): number | undefined {
  let parsed = value;
  if (typeof value === 'string' && /[a-z]$|^0$/i.test(value.trim())) {
    parsed = ms(value.trim() as ms.StringValue);
  }
  if (typeof parsed === 'number' && parsed >= 0 && parsed <= most) return Math.ceil(parsed);
  return undefined;
}

export function showDuration(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.round(milliseconds)}ms`;
  if (milliseconds < 120_000) return `${Number((milliseconds / 1000).toFixed(1))}s`;
  if (milliseconds < 7_200_000) return `${Number((milliseconds / 60_000).toFixed(1))}m`;
  return `${Number((milliseconds / 3_600_000).toFixed(1))}h`;
}
