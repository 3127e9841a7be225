import { fitsScale, scaleOfType } from './codecs/decimal.js';
import { hour, type Interval, minute, parseInterval } from './codecs/interval.js';
import type { LiveType } from './live-type.js';

/**
 * Says what the server would drop from a text without a word. The answer completes "the value …".
 */
export type LossCheck = (text: string) => string | undefined;

const nameBytes = 63;
const timeOfDay = /(\d\d?:\d[\d:.]*(?: ?[ap]m)?)(?: ?[+-][\d:]+)?/gi;
const zoneAfterTime = /\d:\d[\d:.]*(?: ?[ap]m)? *([+-][\d:]+|[a-z][\w/+-]*)?/gi;
const harmlessSuffix = /^([+-][0:]+|z|utc|gmt|bc|ad)$/i;

/**
 * Values that the server refuses by itself, such as a `bit(n)` of another length, need no check
 * here.
 */
export function lossCheckFor({
  elementName,
  elementType,
  thousand,
}: LiveType): LossCheck | undefined {
  switch (elementName) {
    case 'name':
      return refuse(
        (text) => Buffer.byteLength(text) > nameBytes,
        `must be at most ${nameBytes} bytes long, or the server would cut it`,
      );
    case 'char':
      return refuse(
        (text) => Buffer.byteLength(text) > 1 && !/^\\[0-3][0-7]{2}$/.test(text),
        'must be one byte long, or the server would cut it',
      );
    case 'varchar':
    case 'bpchar':
      return spaceCheck(elementType);
    case 'numeric':
      return scaleCheck(scaleOfType(elementType), (text) => text.trim().replaceAll('_', ''));
    case 'money':
      return moneyCheck(thousand ?? '');
    case 'oid':
      return refuse(
        (text) => Number(text) < 0,
        'must not be negative, or the server would wrap it around',
      );
    case 'interval':
      return intervalCheck(elementType);
    case 'date':
    case 'daterange':
    case 'datemultirange':
      return refuse(hasTime, 'must have no time of day, or the server would drop it');
    case 'timestamp':
    case 'tsrange':
    case 'tsmultirange':
      return refuse(hasZone, 'must have no offset or zone, or the server would drop it');
    case 'time':
      return refuse(
        (text) => hasDate(text) || hasZone(text),
        'must have no date or zone, or the server would drop it',
      );
    case 'timetz':
      return refuse(hasDate, 'must have no date, or the server would drop it');
    default:
      return undefined;
  }
}

function refuse(loses: (text: string) => boolean, reason: string): LossCheck {
  return (text) => (loses(text) ? reason : undefined);
}

function hasTime(text: string): boolean {
  if (!text.includes(':')) return false;
  return [...text.matchAll(timeOfDay)].some(([, time = '']) => /[1-9]/.test(time));
}

function hasZone(text: string): boolean {
  // Nearly every value is in this form, which is much quicker to recognize.
  if (/^[\d-]+[T ][\d:.]+$/.test(text)) return false;
  return [...text.matchAll(zoneAfterTime)].some(
    ([, zone]) => zone !== undefined && !harmlessSuffix.test(zone),
  );
}

function hasDate(text: string): boolean {
  return /\d-\d+-\d/.test(text);
}

/** The server refuses a text that is too long, unless all of the excess is spaces. */
function spaceCheck(type: string): LossCheck | undefined {
  const length = Number(/\((\d+)\)/.exec(type)?.[1]);
  if (!length) return undefined;
  return refuse(
    (text) => text.length > length && text.endsWith(' ') && [...text].length > length,
    `must be at most ${length} characters long, or the server would cut its trailing spaces`,
  );
}

function scaleCheck(
  scale: number | undefined,
  toDecimal: (text: string) => string,
): LossCheck | undefined {
  if (scale === undefined) return undefined;
  return refuse(
    (text) => !fitsScale(toDecimal(text), scale),
    `must have at most ${scale} decimal places, or the server would round it`,
  );
}

function moneyCheck(thousand: string): LossCheck | undefined {
  const [, separator, givenPoint, zeros = ''] = /1(\D?)000(?:(\D)(0+))?/.exec(thousand) ?? [];
  const point = givenPoint ?? (separator === '.' ? ',' : '.');
  const fraction = new RegExp(`[${point}](\\d+)`);
  return scaleCheck(zeros.length, (text) => `0.${fraction.exec(text)?.[1] ?? ''}`);
}

/**
 * For the last field of a type such as `interval day to hour`, whether a value has nothing smaller.
 */
const fitsField: Readonly<Record<string, (interval: Interval) => boolean>> = {
  year: ({ months, days, microseconds }) => months % 12 === 0 && days === 0 && microseconds === 0n,
  month: ({ days, microseconds }) => days === 0 && microseconds === 0n,
  day: ({ microseconds }) => microseconds === 0n,
  hour: ({ microseconds }) => microseconds % hour === 0n,
  minute: ({ microseconds }) => microseconds % minute === 0n,
};

function intervalCheck(type: string): LossCheck {
  const field = type.slice(type.lastIndexOf(' ') + 1);
  const fits = fitsField[field];
  return (text) => {
    if (!fits && !text.includes('.')) return undefined;
    const interval = parseInterval(text);
    if (interval && !Number.isInteger(interval.months)) {
      return 'has a part of a year that is no whole number of months, which the server would round';
    }
    if (!fits || /^[+-]?infinity$/i.test(text)) return undefined;
    if (!interval) {
      return `must be in whole units, such as 'P1Y' or '3 days', to be checked against ${type}`;
    }
    if (fits(interval)) return undefined;
    return `must be whole ${field}s, or the server would cut it to fit ${type}`;
  };
}
