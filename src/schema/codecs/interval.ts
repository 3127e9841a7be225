/**
 * The three parts that PostgreSQL keeps apart: a day is not 24 hours, and a month is not 30 days.
 */
export interface Interval {
  /** It has a fraction where the text gives a part of a year that is no whole number of months. */
  months: number;
  days: number;
  microseconds: bigint;
}

export const minute = 60_000_000n;
export const hour: bigint = 60n * minute;

type Amount = readonly [amount: string, unit: string];

const amount = String.raw`([+-]?\d{1,20}(?:\.\d{1,20})?)`;
const part = (letter: string): string => `(?:${amount}${letter})?`;
const isoDays = ['Y', 'M', 'W', 'D'].map(part).join('');
const isoTime = ['H', 'M', 'S'].map(part).join('');
const isoPattern = new RegExp(`^P(?!$)${isoDays}(?:T${isoTime})?$`);
const isoUnits = ['year', 'month', 'week', 'day', 'hour', 'minute', 'second'];
const wordPattern = new RegExp(`${amount} *([a-z]+)`, 'g');
const clockPattern = /(?:^| )(?:([+-]?\d+) +)?([+-]?)(\d+):([0-5]?\d)(?::([0-5]?\d(?:\.\d+)?))?$/;

const units: readonly [RegExp, keyof Interval, number][] = [
  [/^(millennium|millennia)$/, 'months', 12_000],
  [/^(century|centuries)$/, 'months', 1200],
  [/^decades?$/, 'months', 120],
  [/^(y|yrs?|years?)$/, 'months', 12],
  [/^(mons?|months?)$/, 'months', 1],
  [/^(w|weeks?)$/, 'days', 7],
  [/^(d|days?)$/, 'days', 1],
  [/^(h|hrs?|hours?)$/, 'microseconds', Number(hour)],
  [/^(m|mins?|minutes?)$/, 'microseconds', Number(minute)],
  [/^(s|secs?|seconds?)$/, 'microseconds', 1_000_000],
  [/^(ms|msecs?|milliseconds?)$/, 'microseconds', 1000],
  [/^(us|usecs?|microseconds?)$/, 'microseconds', 1],
];

/**
 * Reads `P1DT2H`, `1 day 02:00:00`, `2 hours ago` or `1-2`. It gives undefined for any text of
 * which it is not sure what the server makes.
 */
export function parseInterval(text: string): Interval | undefined {
  const isPast = / ago$/i.test(text);
  const amounts = isoAmounts(text) ?? wordAmounts(text.toLowerCase().replace(/^@| ago$/g, ''));
  if (!amounts) return undefined;
  const sum: Interval = { months: 0, days: 0, microseconds: 0n };
  for (const [digits, unit] of amounts) {
    if (!add(sum, digits, unit)) return undefined;
  }
  if (isPast) return { months: -sum.months, days: -sum.days, microseconds: -sum.microseconds };
  return sum;
}

function isoAmounts(text: string): Amount[] | undefined {
  const match = isoPattern.exec(text);
  if (!match) return undefined;
  return isoUnits.map((unit, index) => [match[index + 1] ?? '0', unit]);
}

function wordAmounts(text: string): Amount[] | undefined {
  const [, yearSign, years, months] = /^([+-]?)(\d+)-(\d|1[01])$/.exec(text) ?? [];
  if (years) {
    return [
      [`${yearSign}${years}`, 'year'],
      [`${yearSign}${months}`, 'month'],
    ];
  }
  const amounts: Amount[] = [];
  const rest = text
    .replace(clockPattern, (_, days = '0', sign, hours, minutes, seconds = '0') => {
      amounts.push([days, 'day'], [sign + hours, 'hour'], [sign + minutes, 'minute']);
      amounts.push([sign + seconds, 'second']);
      return '';
    })
    .replace(wordPattern, (_, digits, unit) => {
      amounts.push([digits, unit]);
      return '';
    });
  if (rest.trim() !== '' || amounts.length === 0) return undefined;
  return amounts;
}

/**
 * Adds an amount to `sum`. It gives false where the result would depend on the server's rounding.
 */
function add(sum: Interval, digits: string, unit: string): boolean {
  const [, field, size] = units.find(([names]) => names.test(unit)) ?? [];
  if (field === undefined || size === undefined) return false;
  if (field === 'microseconds') {
    const [whole, fraction = ''] = digits.split('.');
    const scaled = BigInt(`${whole}${fraction}`) * BigInt(size);
    const divisor = 10n ** BigInt(fraction.length);
    sum.microseconds += scaled / divisor;
    return scaled % divisor === 0n;
  }
  const count = Number(digits) * size;
  if (field === 'months' && size > 1) {
    // For years and larger units, the server keeps only whole months. It passes the fractions of
    // smaller units down to the next unit.
    sum.months += count;
    return true;
  }
  const whole = Math.trunc(count);
  sum[field] += whole;
  if (count === whole) return true;
  // The server passes a fraction down in floating point, in which quarters are exact.
  if (!/\.(25|5|75)0*$/.test(digits)) return false;
  if (field === 'months') return add(sum, String((count - whole) * 30), 'day');
  return add(sum, String((count - whole) * 24), 'hour');
}
