import { type Queryable, select } from '../../postgres/sql/query.js';
import type { Copies } from '../copy/copy.js';

/** A copy as the catalog has it. Its OID and its columns' numbers outlast every change of name. */
export interface CopyShape {
  /** The key of the copy, which is the OID of its real table. */
  key: string;
  oid: string;
  name: string;
  /** The name of each column, by its number. */
  columns: Record<string, string>;
}

export type CopyShapes = ReadonlyMap<string, CopyShape>;

export function readShapes(db: Queryable, copies: Copies): Promise<CopyShapes> {
  return shapesOf(
    db,
    [...copies.keys()],
    [...copies.values()].map(({ sql }) => sql),
  );
}

/** The same copies as they are now, without those that have been dropped. */
export function readAgain(db: Queryable, shapes: CopyShapes): Promise<CopyShapes> {
  return shapesOf(
    db,
    [...shapes.keys()],
    [...shapes.values()].map(({ oid }) => oid),
  );
}

async function shapesOf(db: Queryable, keys: string[], tables: string[]): Promise<CopyShapes> {
  const shapes = await select<CopyShape>(
    db,
    `select key, c.oid, relname as name,
       (select coalesce(json_object_agg(attnum, attname), '{}') from pg_attribute
        where attrelid = c.oid and attnum > 0 and not attisdropped) as columns
     from unnest($1::text[], $2::regclass[]) with ordinality as wanted(key, oid, position)
     join pg_class c on c.oid = wanted.oid order by position`,
    [keys, tables],
  );
  return new Map(shapes.map((shape) => [shape.key, shape]));
}

/** What some columns of a copy are called now. Undefined if one is gone, or the copy is. */
export function renamed(
  columns: readonly string[],
  before: CopyShape,
  after: CopyShape | undefined,
): string[] | undefined {
  const names = columns.flatMap((column) => {
    const [number = ''] = Object.entries(before.columns).find(([, name]) => name === column) ?? [];
    return after?.columns[number] ?? [];
  });
  return after && names.length === columns.length ? names : undefined;
}
