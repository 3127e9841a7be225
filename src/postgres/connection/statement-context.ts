import type { Queryable } from '../sql/query.js';

/** The rows of one of our statements, of which the server refused at least one. */
export interface Suspects {
  table: string;
  count: number;
  /** Runs the statement again, on its first `count` rows only. */
  replay(db: Queryable, count: number): Promise<unknown>;
  identify(db: Queryable, index: number): Promise<string> | string;
}

/** What we know of the statement that the server refused, beyond what the server says. */
export interface StatementContext {
  /** Its text, where the migration wrote it and it holds no sensitive value. */
  text?: string;
  suspects?: Suspects;
}

const context = Symbol('statement context');

interface Carrier extends Error {
  [context]?: StatementContext;
}

export function contextOf(error: Carrier): StatementContext {
  return error[context] ?? {};
}

/**
 * Fills in what is not known yet. A callback may catch the server's error and log it, and the
 * context holds row values, so the property is not enumerable.
 */
export function addContext(error: Carrier, more: StatementContext): void {
  const value = { ...more, ...contextOf(error) };
  Object.defineProperty(error, context, { value, configurable: true });
}
