/**
 * A JSON `null` as the whole value of a column. JavaScript's `null` is SQL NULL.
 *
 * @example
 * over('events').map(({ payload }) => (payload === jsonNull ? { payload: {} } : undefined));
 */
export const jsonNull: unique symbol = Symbol.for('datamig.jsonNull');
