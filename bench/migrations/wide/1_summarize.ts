import { col, defineMigration, row, table } from 'datamig';

function numbered<Prefix extends string>(prefix: Prefix): `${Prefix}_${number}`[] {
  return Array.from({ length: 20 }, (_, index) => `${prefix}_${index}` as const);
}

function columns<Name extends string, Column>(names: Name[], column: Column): Record<Name, Column> {
  return Object.fromEntries(names.map((name) => [name, column])) as Record<Name, Column>;
}

const labels = numbered('label');
const amounts = numbered('amount');

const Wide = row(
  Object.assign(columns(labels, col.text()), columns(amounts, col.integer()), {
    id: col.integer().primaryKey(),
    initials: col.text().nullable(),
    total: col.integer().nullable(),
  }),
);

export default defineMigration({
  transaction: 'per-batch',
  tables: { wide: table('wide', Wide) },
  up: ({ over }) => [
    over('wide').map((wide) => ({
      initials: labels.map((name) => wide[name]?.[0]).join(''),
      total: amounts.reduce((sum, name) => sum + (wide[name] ?? 0), 0),
    })),
  ],
});
