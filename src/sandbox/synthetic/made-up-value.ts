import type { Queryable } from '../../postgres/sql/query.js';
import { columnOfType } from '../../schema/column-of-type.js';
import { exampleValue } from '../../schema/generate/example-value.js';
import type { BoundColumn } from '../../tables/bound-table.js';

/** Texts to offer the server for a type of unknown syntax, such as a range or a composite. */
const guesses = [
  '0',
  'empty',
  '{}',
  '0/0',
  '$',
  '((0,0),(1,1))',
  '<(0,0),1>',
  '{1,1,1}',
  'POINT(0 0)',
  '1:1:',
].concat(Array.from({ length: 32 }, (_, commas) => `(${','.repeat(commas)})`));

const accepted = new WeakMap<BoundColumn, string>();

/**
 * A value for a required column, or undefined where none can be found. A query on `db` must be able
 * to fail without failing the transaction.
 */
export async function madeUpValue(db: Queryable, column: BoundColumn, n: number): Promise<unknown> {
  const { name, spec, live } = column;
  const value = exampleValue(name, spec, n);
  if (value !== undefined || spec.kind !== 'custom') return value;
  // A domain, or a type that is gone and has become text.
  const base = columnOfType(live.elementType).spec;
  const plain = live.labels?.[0] ?? exampleValue(name, base, n);
  if (plain !== undefined && !live.array) return spec.codec.decode(base.codec.encode(plain));
  for (const guess of guesses) {
    if (accepted.has(column)) break;
    await db.query(`select $1::${live.type}`, [guess]).then(
      () => accepted.set(column, guess),
      () => undefined,
    );
  }
  const text = accepted.get(column);
  return text === undefined ? undefined : spec.codec.decode(text);
}
