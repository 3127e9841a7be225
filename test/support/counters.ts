// The `n + 1` migration: it shows a skipped row as 0 and a repeated one as 2.
import { col, defineMigration, type Migration, row, table } from 'datamig';
import { imports } from './project.js';

export const Counter = row({ id: col.integer().primaryKey(), n: col.integer() });
export const tables = { counters: table('counters', Counter) };

export const counters = (rows: number, name = 'counters') =>
  `create table ${name} (id int primary key, n int not null default 0, note text);
   insert into ${name} (id) select generate_series(1, ${rows});`;

/** How many rows have each n, as `n|rows`. */
export const tally = (name = 'counters') => `select n, count(*) from ${name} group by n order by n`;

/** `before` runs for each row, and may throw or wait. */
export const increment = (
  fields: Partial<Migration<typeof tables>> = {},
  before: (id: number) => unknown = () => undefined,
) =>
  defineMigration({
    tables,
    up: ({ over }) => [
      over('counters').map(async ({ id, n }) => {
        await before(id);
        return { n: n + 1 };
      }),
    ],
    down: ({ over }) => [over('counters').set((eb) => ({ n: eb('n', '-', 1) }))],
    ...fields,
  });

const counterSource = 'row({ id: col.integer().primaryKey(), n: col.integer() })';

/**
 * The same as a file. `each` is code that runs in each batch after the update, with `rows` and `db`
 * at hand.
 */
export const incrementSource = (fields = '', each = '') => `${imports}
export default defineMigration({
  tables: { counters: table('counters', ${counterSource}) },
  up: ({ over }) => [
    over('counters').eachBatch(async (rows, { tables, db, log }) => {
      await tables.counters.update(rows.map(({ id, n }) => ({ id, n: n + 1 })));
      ${each}
    }),
  ],
  ${fields}
});
`;

/**
 * Code for `incrementSource` that makes the batch with this id wait for advisory lock 1, which a
 * test holds.
 */
export const gateAt = (id: number) =>
  `if (rows.some((row) => row.id === ${id})) ` +
  'await sql`select pg_advisory_xact_lock_shared(1)`.execute(db);';

export const atGate = "wait_event = 'advisory'";
