import { digitsKey, digitsOf } from './json-number.js';
import { stringifyStrictly } from './stringify-strictly.js';

type Members = Record<string, unknown>;

/** The walks below recurse, so they go no deeper than this. The limit also ends a cycle. */
const deepest = 64;

/** `JSON.stringify` writes this control character as it is, and documents hardly ever hold it. */
const placeholder = '\x7f';

/**
 * Writes what {@link stringifyStrictly} would, several times faster. It leaves all that it can to
 * `JSON.stringify`, and puts the text of any other member into the result afterwards.
 */
export function stringifyJson(document: unknown): string {
  if (isPlain(document, 0)) return JSON.stringify(document);
  const texts: string[] = [];
  const outline = JSON.stringify(withPlaceholders(document, 0, texts));
  return fillIn(outline, texts) ?? stringifyStrictly(document);
}

function isPlainScalar(value: unknown): boolean {
  if (typeof value === 'string' || typeof value === 'boolean') return true;
  return value === null || Number.isFinite(value);
}

function isPlainObject(value: object): value is Members {
  return Object.getPrototypeOf(value) === Object.prototype;
}

/** Whether `JSON.stringify` writes it exactly. */
function isPlain(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return isPlainScalar(value);
  if (depth > deepest) return false;
  if (Array.isArray(value)) {
    for (const item of value) if (!isPlain(item, depth + 1)) return false;
    return true;
  }
  if (!isPlainObject(value)) return false;
  for (const key in value) {
    if (key === digitsKey || !isPlain(value[key], depth + 1)) return false;
  }
  return true;
}

/**
 * Puts a placeholder for each member that is not plain, and adds its text to `texts`. It copies
 * only the objects and arrays that lead to one, and changes nothing that it is given.
 */
function withPlaceholders(value: unknown, depth: number, texts: string[]): unknown {
  if (isPlainScalar(value)) return value;
  if (typeof value === 'object' && value !== null && depth <= deepest && !hasToJson(value)) {
    if (Array.isArray(value)) return itemsWithPlaceholders(value, depth + 1, texts);
    if (isPlainObject(value) && digitsOf(value) === undefined) {
      return membersWithPlaceholders(value, depth + 1, texts);
    }
  }
  texts.push(stringifyStrictly(value, depth));
  return placeholder;
}

function hasToJson(value: object): boolean {
  return typeof (value as Members).toJSON === 'function';
}

function itemsWithPlaceholders(items: unknown[], depth: number, texts: string[]): unknown[] {
  let copy: unknown[] | undefined;
  for (let index = 0; index < items.length; index += 1) {
    const item = items[index];
    const replacement = withPlaceholders(item, depth, texts);
    if (replacement === item) continue;
    copy ??= [...items];
    copy[index] = replacement;
  }
  return copy ?? items;
}

function membersWithPlaceholders(members: Members, depth: number, texts: string[]): Members {
  let copy: Members | undefined;
  for (const key of Object.keys(members)) {
    const member = members[key];
    if (member === undefined) continue;
    const replacement = withPlaceholders(member, depth, texts);
    if (replacement === member) continue;
    copy ??= { ...members };
    copy[key] = replacement;
  }
  return copy ?? members;
}

/** Gives undefined if the document's own strings or keys hold the placeholder too. */
function fillIn(outline: string, texts: readonly string[]): string | undefined {
  let filled = '';
  let copied = 0;
  for (const text of texts) {
    const at = outline.indexOf(placeholder, copied);
    if (outline[at - 1] !== '"' || outline[at + 1] !== '"') return undefined;
    // The quotes on either side of the placeholder go with it.
    filled += outline.slice(copied, at - 1) + text;
    copied = at + 2;
  }
  if (outline.includes(placeholder, copied)) return undefined;
  return filled + outline.slice(copied);
}
