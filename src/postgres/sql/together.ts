import type { Queryable } from './query.js';

/**
 * Waits for pieces of work that were started on one transaction without waiting for each other, so
 * that their statements share round trips. The server runs the first statement of each in the order
 * of the list. Later statements take turns, so no piece may rely on those of another.
 *
 * Unlike `Promise.all`, it leaves nothing running, and throws the error of the earliest piece.
 */
export async function together<const Pieces extends readonly unknown[]>(
  pieces: Pieces,
): Promise<{ -readonly [Index in keyof Pieces]: Awaited<Pieces[Index]> }> {
  await Promise.allSettled(pieces);
  return Promise.all(pieces);
}

/** Runs single statements in order. Unlike a script, they can share a round trip with others. */
export async function queryAll(db: Queryable, statements: readonly string[]): Promise<void> {
  await together(statements.map((statement) => db.query(statement)));
}
