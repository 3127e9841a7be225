import { undeclaredTable } from '../undeclared-table.js';

/** An object by table key, on which any other key is an error and not `undefined`. */
export function byTableKey<T>(entries: Iterable<readonly [string, T]>): Record<string, T> {
  return new Proxy(Object.fromEntries(entries), {
    get(known, key) {
      // Promises and JSON.stringify look for these on any object.
      const isProbe = typeof key === 'symbol' || key === 'then' || key === 'toJSON';
      if (isProbe || key in known) return Reflect.get(known, key);
      throw undeclaredTable(key, Object.keys(known));
    },
  });
}
