import { isDate } from 'node:util/types';
import { type Codec, InvalidValue, wrongType } from './codec.js';
import { textCodec } from './scalar-codecs.js';

const isoPattern =
  /^(\d{4}|[+-]\d{6,7})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,6}))?)?(Z|[+-]\d\d(?::?\d\d){0,2})?)?$/;

/** ISO 8601 has a year 0 and signs years outside 0000 to 9999, as `Date` does. PostgreSQL writes `BC`. */
function toIso(text: string): string {
  // join makes one flat string. Concatenation would make a tree of six that the collector has to copy with each batch.
  if (text[4] === '-' && text.endsWith('+00'))
    return [text.slice(0, 10), 'T', text.slice(11, -3), 'Z'].join('');
  const match = /^(\d+)(-\d\d-\d\d)(?: ([\d:.]+)([+-][\d:]+)?)?( BC)?$/.exec(text);
  if (!match) return text;
  const [, digits, day, time, offset, era] = match;
  const year = era ? 1 - Number(digits) : Number(digits);
  if (offset === undefined) return `${isoYear(year)}${day}${time ? `T${time}` : ''}`;
  return inUtc(year, `${day}T${time}`, offset);
}

function isoYear(year: number): string {
  if (year >= 0 && year <= 9999) return String(year).padStart(4, '0');
  return `${year < 0 ? '-' : '+'}${String(Math.abs(year)).padStart(6, '0')}`;
}

/** An instant reads the same whatever time zone the migration's settings name. */
function inUtc(year: number, afterYear: string, offset: string): string {
  const [hours = 0, minutes = 0, seconds = 0] = offset.slice(1).split(':').map(Number);
  const ahead = (offset.startsWith('-') ? -1000 : 1000) * (hours * 3600 + minutes * 60 + seconds);
  const [whole, fraction] = afterYear.split('.');
  // The calendar repeats every 400 years, which brings years that Date cannot hold into its range.
  const shift = 400 * Math.floor(year / 400) - 2000;
  const instant = new Date(Date.parse(`${year - shift}${whole}Z`) - ahead);
  const dayAndTime = instant.toISOString().slice(4, 19);
  return `${isoYear(instant.getUTCFullYear() + shift)}${dayAndTime}${fraction ? `.${fraction}` : ''}Z`;
}

function daysIn(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return [4, 6, 9, 11].includes(month) ? 30 : 31;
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
      if (!digits || !accepts(hour !== undefined, zone))
        throw new InvalidValue(`must be ${expected}`);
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
      return year > 0
        ? `${String(year).padStart(4, '0')}${rest}`
        : `${String(1 - year).padStart(4, '0')}${rest} BC`;
    },
  };
}

export const dateCodec: Codec = calendarCodec(
  "a date string such as '2026-03-08'",
  (hasTime) => !hasTime,
);

// The server drops the offset of a value written to a timestamp column, which would move it in time.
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

/** A date, timestamp or time as decimal text that sorts as the value does. */
export function timeOrdinal(value: unknown): string {
  const text = isDate(value) ? value.toISOString() : String(value);
  if (text.endsWith('infinity')) return text.replace('i', 'I');
  const match = isoPattern.exec(text) ?? isoPattern.exec(`1970-01-01T${text}`) ?? [];
  const [, year, month, day, hour = 0, minute = 0, second = 0, fraction = '', zone = ''] = match;
  const [zoneHours = 0, zoneMinutes = 0, zoneSeconds = 0] = (zone.match(/\d\d/g) ?? []).map(Number);
  const offset =
    (zone.startsWith('-') ? -1 : 1) * (zoneHours * 3600 + zoneMinutes * 60 + zoneSeconds);
  // The calendar repeats every 400 years, which brings years that Date cannot hold into its range.
  const cycles = Math.floor(Number(year) / 400) - 5;
  const midnight = Date.UTC(Number(year) - cycles * 400, Number(month) - 1, Number(day)) / 1000;
  const seconds =
    midnight + cycles * 146_097 * 86_400 + +hour * 3600 + +minute * 60 + +second - offset;
  return Number.isNaN(seconds)
    ? 'NaN'
    : String(BigInt(seconds) * 1_000_000n + BigInt(fraction.padEnd(6, '0')));
}
