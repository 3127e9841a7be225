import { arrayCodec, nestsArrays, parseArray } from './codecs/array-codec.js';
import type { ColumnSpec } from './column-spec.js';
import type { LiveType } from './live-type.js';
import { type LossCheck, lossCheckFor } from './losses.js';
import { type Sameness, samenessFor } from './sameness.js';

/**
 * Adds what only the live column knows. The server goes by the live type, whatever the row schema
 * declares.
 */
export function withLiveType(spec: ColumnSpec, live: LiveType): ColumnSpec {
  const bound = { ...spec, findLoss: lossCheckOf(live), isStoredAs: samenessOf(live) };
  if (!spec.array || live.delimiter === ',') return bound;
  return { ...bound, codec: arrayCodec(spec.element, nestsArrays(spec), live.delimiter) };
}

/** The elements of an array of a domain over an array are arrays themselves. */
function elementOf(live: LiveType): LiveType {
  if (!live.elementType.endsWith('[]')) return { ...live, array: false };
  return {
    ...live,
    elementName: live.elementName.slice(1),
    elementType: live.elementType.slice(0, -2),
  };
}

function lossCheckOf(live: LiveType): LossCheck | undefined {
  if (!live.array && live.fields) return fieldsCheck(live.fields);
  if (!live.array) return lossCheckFor(live);
  const check = lossCheckOf(elementOf(live));
  if (!check) return undefined;
  return (text) => {
    let loss: string | undefined;
    parseArray(text, live.delimiter, (element) => {
      loss ??= check(element);
    });
    return loss;
  };
}

function fieldsCheck(fields: readonly LiveType[]): LossCheck | undefined {
  const checks = fields.map(lossCheckOf);
  if (checks.every((check) => check === undefined)) return undefined;
  return (text) => {
    for (const [index, field] of fieldsOf(text).entries()) {
      if (field === '') continue;
      const loss = checks[index]?.(field);
      if (loss) return `has a field ${index + 1} that ${loss}`;
    }
    return undefined;
  };
}

/** The fields of a text such as `(1,"a ""b""")`. A NULL comes out empty. */
function fieldsOf(text: string): string[] {
  const inner = text.trim().slice(1, -1);
  const fields: string[] = [];
  let field = '';
  let isQuoted = false;
  for (let at = 0; at < inner.length; at += 1) {
    const character = inner[at];
    if (character === '\\' || (isQuoted && inner.startsWith('""', at))) {
      at += 1;
      field += inner[at] ?? '';
    } else if (character === '"') {
      isQuoted = !isQuoted;
    } else if (character === ',' && !isQuoted) {
      fields.push(field);
      field = '';
    } else {
      field += character;
    }
  }
  return [...fields, field];
}

function samenessOf(live: LiveType): Sameness | undefined {
  if (!live.array) return samenessFor(live);
  const isSame = samenessOf(elementOf(live));
  if (!isSame) return undefined;
  const isSameItem = (given: unknown, stored: unknown): boolean => {
    if (given === stored) return true;
    if (typeof given === 'string' && typeof stored === 'string') return isSame(given, stored);
    if (!Array.isArray(given) || !Array.isArray(stored) || given.length !== stored.length) {
      return false;
    }
    return given.every((item, index) => isSameItem(item, stored[index]));
  };
  const boundsOf = (text: string): string => text.slice(0, text.indexOf('{'));
  const itemsOf = (text: string): unknown[] => parseArray(text, live.delimiter, String);
  return (text, stored) =>
    boundsOf(text) === boundsOf(stored) && isSameItem(itemsOf(text), itemsOf(stored));
}
