import { col, defineMigration, row, table } from 'datamig';

/** `other` is a column that the migrations do not declare. */
export const items = (count: number) => `
  create table items (
    id int primary key, n int not null, wanted boolean not null default true,
    other int not null default 0
  );
  insert into items select g, g from generate_series(1, ${count}) g;`;

export const tables = {
  items: table(
    'items',
    row({ id: col.integer().primaryKey(), n: col.integer(), wanted: col.boolean() }),
  ),
};

/** A `per-batch` migration of one map over the wanted items, in batches of ten. */
export function mapOfItems(callback, options?, fields = {}) {
  const { pick, ...rest } = fields as { pick?: 'first' };
  return defineMigration({
    tables,
    transaction: 'per-batch',
    batchSize: 10,
    up: ({ over }) => [over('items', { pick }).where('wanted', '=', true).map(callback, options)],
    ...rest,
  });
}

export const doubled = ({ n }) => ({ n: 2 * n });

/** The rows that are not simply doubled. */
export const exceptions = 'select id, n from items where n <> 2 * id order by id';

export const idsUpTo = (last: number) => Array.from({ length: last }, (_, index) => index + 1);

export const repeatsIn = (ids: number[]) => ids.filter((id, index) => ids.indexOf(id) < index);
