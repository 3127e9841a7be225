import { endOfString, parseNatively } from './escaped-keys.js';
import { JsonNumber } from './json-number.js';

const quote = '"'.charCodeAt(0);
const minus = '-'.charCodeAt(0);
const plus = '+'.charCodeAt(0);
const point = '.'.charCodeAt(0);
const zero = '0'.charCodeAt(0);
const nine = '9'.charCodeAt(0);
const smallE = 'e'.charCodeAt(0);
const capitalE = 'E'.charCodeAt(0);

/** A JavaScript number keeps every whole number of this many digits. */
const safeDigits = 15;

/**
 * While a document is parsed, the numbers from this one downwards stand for those that were taken
 * out of it. Its own numbers in that range are taken out too, so none can be mistaken.
 */
const firstStandIn = -1_000_000_000;

/**
 * Finds any number but a short, whole and unsigned one, quicker than the scan below. It also
 * matches within strings, which costs only that scan.
 */
const numberInDoubt = /(?:^|[\s:,[])(?:-\d|\d+[.eE]|\d{16})/;

type TakenOut = (JsonNumber | number)[];

/**
 * Like `JSON.parse`, at any depth, but a number whose digits would change becomes a
 * {@link JsonNumber}.
 */
export function parseJson(text: string): unknown {
  if (!numberInDoubt.test(text)) return parseNatively(text);
  const taken: TakenOut = [];
  let edited = '';
  let copied = 0;
  let at = 0;
  while (at < text.length) {
    const code = text.charCodeAt(at);
    if (code === quote) {
      at = endOfString(text, at);
    } else if (code === minus || isDigit(code)) {
      const end = endOfNumber(text, at);
      const number = numberToTakeOut(text, at, end);
      if (number !== undefined) {
        edited += `${text.slice(copied, at)}${firstStandIn - taken.length}`;
        taken.push(number);
        copied = end;
      }
      at = end;
    } else {
      at += 1;
    }
  }
  if (taken.length === 0) return parseNatively(text);
  return putBack(parseNatively(edited + text.slice(copied)), taken);
}

function isDigit(code: number): boolean {
  return code >= zero && code <= nine;
}

function endOfNumber(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at += 1) {
    const code = text.charCodeAt(at);
    if (isDigit(code) || code === point) continue;
    if (code !== smallE && code !== capitalE && code !== minus && code !== plus) return at;
  }
  return text.length;
}

/** Gives undefined for a number that can be left to `JSON.parse`. */
function numberToTakeOut(text: string, start: number, end: number): TakenOut[number] | undefined {
  // Most numbers are short and whole, which is much quicker to see than to convert them.
  let at = start;
  while (at < end && isDigit(text.charCodeAt(at))) at += 1;
  if (at === end && end - start <= safeDigits) return undefined;
  const digits = text.slice(start, end);
  const number = Number(digits);
  if (String(number) !== digits) return new JsonNumber(digits);
  if (number <= firstStandIn) return number;
  return undefined;
}

/** It keeps a list of what is left to visit, since a reviver is slow and overflows the stack. */
function putBack(document: unknown, taken: TakenOut): unknown {
  const root = [document];
  const pending: object[] = [root];
  const visit = (member: unknown): TakenOut[number] | undefined => {
    if (typeof member === 'number' && member <= firstStandIn) return taken[firstStandIn - member];
    if (typeof member === 'object' && member !== null) pending.push(member);
    return undefined;
  };
  for (let holder = pending.pop(); holder; holder = pending.pop()) {
    if (Array.isArray(holder)) {
      for (let index = 0; index < holder.length; index += 1) {
        const number = visit(holder[index]);
        if (number !== undefined) holder[index] = number;
      }
      continue;
    }
    const members = holder as Record<string, unknown>;
    for (const key of Object.keys(members)) {
      const number = visit(members[key]);
      if (number !== undefined) members[key] = number;
    }
  }
  return root[0];
}
