import { anObject, type Check } from '../../input/check-fields.js';
import { textFormat } from './settings.js';

/** Server settings by name, such as `{ timezone: 'Asia/Tokyo', 'app.actor': 'backfill' }`. */
export type CustomSettings = Readonly<Record<string, string | number | boolean>>;

/** Why a setting is datamig's own, and the names to which that applies. */
const reserved: readonly [reason: string, isOne: (name: string) => boolean][] = [
  ['values would be misread', (name) => Object.hasOwn(textFormat, name) || name === 'lc_monetary'],
  [
    'use timeout or lockTimeout',
    (name) => /^(statement|lock|transaction|tcp_user|idle_\w+)_timeout$/.test(name),
  ],
  [
    'datamig owns the transaction, and a dry run must stay read-only',
    (name) => /^(default_)?transaction_/.test(name),
  ],
  ['use --schema, or a schema in the URL', (name) => name === 'search_path'],
  ['use rowSecurity in the config', (name) => name === 'row_security'],
  ['connect as that role', (name) => name === 'role' || name === 'session_authorization'],
  [
    'datamig relies on it',
    (name) => /^(track_counts$|quote_all_identifiers$|temp_buffers$|datamig\.)/.test(name),
  ],
];

const namePattern = /^[\p{L}_][\p{L}\p{N}_$]*(\.[\p{L}_][\p{L}\p{N}_$]*)*$/u;

export const someSettings: Check = ["an object such as { timezone: 'UTC' }", anObject[1]];

/** All that is wrong with the entries of `settings`. Values are never repeated. */
export function settingsProblems(settings: unknown): string[] {
  if (!anObject[1](settings)) return [];
  return Object.entries(Object(settings)).flatMap(([name, value]) => {
    if (!namePattern.test(name)) {
      return `settings has ${JSON.stringify(name)}, which is not the name of a setting`;
    }
    const [reason] = reserved.find(([, isOne]) => isOne(name.toLowerCase())) ?? [];
    if (reason !== undefined) return `settings.${name} cannot be set: ${reason}`;
    const isText = typeof value === 'string' && !value.includes('\0');
    const isValid = isText || typeof value === 'boolean' || Number.isFinite(value);
    if (isValid) return [];
    return `settings.${name} must be a string, a number or a boolean`;
  });
}

/** Merges settings, of which later layers win. The server ignores the case of their names. */
export function mergeSettings(...layers: (CustomSettings | undefined)[]): Record<string, string> {
  const entries = layers.flatMap((layer) => Object.entries(layer ?? {}));
  return Object.fromEntries(entries.map(([name, value]) => [name.toLowerCase(), String(value)]));
}
