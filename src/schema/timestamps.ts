import { col } from './col.js';
import { Column, misuse } from './column.js';

type Stamp<Name, Type> = Record<
  Extract<Name, string>,
  Column<string, Type extends 'timestamptz' ? string | Date : string, true>
>;

/**
 * Two columns that the table handles and steps keep current: one on insert, one on insert and
 * update. `false` leaves one out.
 *
 * @example
 * const User = row({ id: col.uuid().primaryKey(), ...timestamps({ insertedAt: 'created_at' }) });
 */
export function timestamps<
  const InsertedAt extends string | false = 'inserted_at',
  const UpdatedAt extends string | false = 'updated_at',
  const Type extends 'timestamptz' | 'timestamp' = 'timestamptz',
>(
  options: { insertedAt?: InsertedAt; updatedAt?: UpdatedAt; type?: Type } = {},
): NoInfer<Stamp<InsertedAt | UpdatedAt, Type>> {
  const { insertedAt = 'inserted_at', updatedAt = 'updated_at', type = 'timestamptz' } = options;
  if (type !== 'timestamptz' && type !== 'timestamp') {
    throw misuse("timestamps() has 'timestamptz' and 'timestamp'");
  }
  const { spec } = col[type]();
  return {
    ...(insertedAt && { [String(insertedAt)]: new Column({ ...spec, stamp: 'insert' }) }),
    ...(updatedAt && { [String(updatedAt)]: new Column({ ...spec, stamp: 'update' }) }),
  } as unknown as Stamp<InsertedAt | UpdatedAt, Type>;
}
