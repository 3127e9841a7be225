import { isDate } from 'node:util/types';
import { type Codec, InvalidValue, wrongType } from './codec.js';
import { textCodec } from './scalar-codecs.js';

const isoDate = String.raw`(\d{4}|[+-]\d{6,7})-(\d\d)-(\d\d)`;
const isoTime = String.raw`(\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,6}))?)?`;
const isoZone = String.raw`(Z|[+-]\d\d(?::?\d\d){0,2})`;
const isoPattern = new RegExp(`^${isoDate}(?:[T ]${isoTime}${isoZone}?)?$`);

/**
 * ISO 8601 has a year 0 and signs years outside 0000 to 9999, as `Date` does. PostgreSQL writes
 * `BC`.
 */
function toIso(text: string): string {
  // This is the usual case, so it is made fast. `join` makes one flat string, where concatenation
  // would make a tree of six that the garbage collector has to copy with each batch.
  if (text[4] === '-' && text.endsWith('+00')) {
    return [text.slice(0, 10), 'T', text.slice(11, -3), 'Z'].join('');
  }
  const match = /^(\d+)(-\d\d-\d\d)(?: ([\d:.]+)([+-][\d:]+)?)?( BC)?$/.exec(text);
  if (!match) return text;
  const [, digits, day, time, offset, era] = match;
  const year = era ? 1 - Number(digits) : Number(digits);
  if (time === undefined) return `${isoYear(year)}${day}`;
  if (offset === undefined) return `${isoYear(year)}${day}T${time}`;
  return inUtc(year, `${day}T${time}`, offset);
}

function isoYear(year: number): string {
  if (year >= 0 && year <= 9999) return String(year).padStart(4, '0');
  const sign = year < 0 ? '-' : '+';
  return `${sign}${String(Math.abs(year)).padStart(6, '0')}`;
}

/** An instant reads the same whatever time zone the migration's settings name. */
function inUtc(year: number, afterYear: string, offset: string): string {
  const ahead = 1000 * secondsAhead(offset, offset.slice(1).split(':'));
  const [whole, fraction] = afterYear.split('.');
  // The calendar repeats every 400 years, which brings years that Date cannot hold into its range.
  const shift = 400 * Math.floor(year / 400) - 2000;
  const instant = new Date(Date.parse(`${year - shift}${whole}Z`) - ahead);
  const dayAndTime = instant.toISOString().slice(4, 19);
  const toSeconds = `${isoYear(instant.getUTCFullYear() + shift)}${dayAndTime}`;
  if (!fraction) return `${toSeconds}Z`;
  return `${toSeconds}.${fraction}Z`;
}

/** How far a zone such as `+05:30` is ahead of UTC, given its hours, minutes and seconds. */
function secondsAhead(zone: string, parts: readonly string[]): number {
  const [hours = 0, minutes = 0, seconds = 0] = parts.map(Number);
  const size = hours * 3600 + minutes * 60 + seconds;
  return zone.startsWith('-') ? -size : size;
}

function daysIn(year: number, month: number): number {
  if ([4, 6, 9, 11].includes(month)) return 30;
  if (month !== 2) return 31;
  const isLeapYear = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  return isLeapYear ? 29 : 28;
}

function calendarCodec(
  expected: string,
  accepts: (hasTime: boolean, zone: string) => boolean,
): Codec {
  return {
    decode: toIso,
    encode(value) {
      if (typeof value !== 'string') throw wrongType(expected, value);
      if (value === 'infinity' || value === '-infinity') return value;
      const [, digits = '', month, day, hour, minute, second, , zone = ''] =
        isoPattern.exec(value) ?? [];
      if (!digits || !accepts(hour !== undefined, zone)) {
        throw new InvalidValue(`must be ${expected}`);
      }
      const year = Number(digits);
      const outside = (part: string | undefined, min: number, max: number): boolean =>
        Number(part) < min || Number(part) > max;
      if (
        outside(month, 1, 12) ||
        outside(day, 1, daysIn(year, Number(month))) ||
        outside(hour, 0, 23) ||
        outside(minute, 0, 59) ||
        outside(second, 0, 59)
      ) {
        throw new InvalidValue('names a day or time that does not exist');
      }
      const rest = value.slice(digits.length);
      if (year > 0) return `${String(year).padStart(4, '0')}${rest}`;
      return `${String(1 - year).padStart(4, '0')}${rest} BC`;
    },
  };
}

export const dateCodec: Codec = calendarCodec(
  "a date string such as '2026-03-08'",
  (hasTime) => !hasTime,
);

// The server drops the offset of a value written to a timestamp column, which would move it in
// time.
export const timestampCodec: Codec = calendarCodec(
  "a string with no offset such as '2026-03-08T02:30:00.123456'",
  (_, zone) => !/[1-9]/.test(zone),
);

const instantCodec = calendarCodec(
  "a Date or a string such as '2026-03-08T02:30:00.123456Z'",
  () => true,
);

export const timestamptzCodec: Codec = {
  decode: toIso,
  encode(value) {
    if (!isDate(value)) return instantCodec.encode(value);
    if (Number.isNaN(value.getTime())) throw new InvalidValue('is an invalid Date');
    return instantCodec.encode(value.toISOString().replace(/\.?0+Z$/, 'Z'));
  },
};

export const timeCodec: Codec = {
  decode: (text) => text,
  encode(value) {
    const text = textCodec.encode(value);
    if (!/^(([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?|24:00(:00)?)$/.test(text)) {
      throw new InvalidValue("must be a time such as '02:30:00.123456'");
    }
    return text;
  },
};

/** The seconds in 400 years. */
const secondsPerCycle = 146_097 * 86_400;

/** A date, timestamp or time as decimal text that sorts as the value does. */
export function timeOrdinal(value: unknown): string {
  const text = isDate(value) ? value.toISOString() : String(value);
  if (text.endsWith('infinity')) return text.replace('i', 'I');
  const match = isoPattern.exec(text) ?? isoPattern.exec(`1970-01-01T${text}`) ?? [];
  const [, year, month, day, hour = 0, minute = 0, second = 0, fraction = '', zone = ''] = match;

  // The calendar repeats every 400 years, which brings years that Date cannot hold into its range.
  const cycles = Math.floor(Number(year) / 400) - 5;
  const midnight = Date.UTC(Number(year) - cycles * 400, Number(month) - 1, Number(day)) / 1000;
  const sinceMidnight = Number(hour) * 3600 + Number(minute) * 60 + Number(second);
  const ahead = secondsAhead(zone, zone.match(/\d\d/g) ?? []);
  const seconds = midnight + cycles * secondsPerCycle + sinceMidnight - ahead;
  if (Number.isNaN(seconds)) return 'NaN';
  return String(BigInt(seconds) * 1_000_000n + BigInt(fraction.padEnd(6, '0')));
}
