import type { Queryable } from '../sql/query.js';
import type { Transaction } from './transaction.js';

/**
 * For our own statements, which watchers must neither judge nor rewrite. Unlike a script, they can
 * share a round trip. A query keeps the watchers that there were when it was given, so no other
 * statement can slip through here.
 */
export function unwatched({ watchers, unintercepted }: Transaction): Queryable {
  return {
    query(text, values) {
      const all = [...watchers];
      watchers.clear();
      try {
        return unintercepted.query(text, values);
      } finally {
        for (const watcher of all) watchers.add(watcher);
      }
    },
  };
}
