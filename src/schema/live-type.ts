import { arrayCodec, nestsArrays, parseArray } from './array-codec.js';
import type { ColumnSpec } from './column-spec.js';
import { type LossCheck, lossCheckFor } from './losses.js';
import { type Sameness, samenessFor } from './sameness.js';

/** What the catalog says of a column's type, beneath any domain. */
export interface LiveType {
  /** The `pg_type` name of one element. */
  elementName: string;
  /** That element's type with its modifiers. */
  elementType: string;
  array: boolean;
  /** What stands between the elements of an array. */
  delimiter: string;
  /** For `money`, how the server writes a thousand, which shows the currency's decimal places. */
  thousand: string | null;
}

/** Adds what only the live column knows. The server goes by that, whatever the schema declares. */
export function withLiveType(spec: ColumnSpec, live: LiveType): ColumnSpec {
  const bound = { ...spec, findLoss: lossCheckOf(live), isStoredAs: samenessOf(live) };
  if (!spec.array || live.delimiter === ',') return bound;
  return { ...bound, codec: arrayCodec(spec.element, nestsArrays(spec), live.delimiter) };
}

/** The elements of an array of a domain over an array are arrays themselves. */
function elementOf(live: LiveType): LiveType {
  if (!live.elementType.endsWith('[]')) return { ...live, array: false };
  return { ...live, elementName: live.elementName.slice(1), elementType: live.elementType.slice(0, -2) };
}

function lossCheckOf(live: LiveType): LossCheck | undefined {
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

function samenessOf(live: LiveType): Sameness | undefined {
  if (!live.array) return samenessFor(live);
  const isSame = samenessOf(elementOf(live));
  if (!isSame) return undefined;
  const isSameItem = (given: unknown, stored: unknown): boolean => {
    if (given === stored) return true;
    if (typeof given === 'string' && typeof stored === 'string') return isSame(given, stored);
    if (!Array.isArray(given) || !Array.isArray(stored) || given.length !== stored.length) return false;
    return given.every((item, index) => isSameItem(item, stored[index]));
  };
  const boundsOf = (text: string): string => text.slice(0, text.indexOf('{'));
  const itemsOf = (text: string): unknown[] => parseArray(text, live.delimiter, String);
  return (text, stored) => boundsOf(text) === boundsOf(stored) && isSameItem(itemsOf(text), itemsOf(stored));
}
