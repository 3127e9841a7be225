// The soak's table, its migration, and the application that edits the rows meanwhile.
import { deepStrictEqual, ok } from 'node:assert';
import { setTimeout } from 'node:timers/promises';
import type pg from 'pg';

/** With more rows, a runner meets more faults before its migration ends and another must start. */
export const rows = Number(process.env.DATAMIG_SOAK_ROWS ?? 400);
const steps = 6;
const edit = 1_000_000;
const prime = 1_000_000_007;

export const createCounters = `
  create table counters (
    id uuid primary key, n bigint not null default 0, trail bigint not null default 0,
    edits int not null default 0, notes int not null default 0
  );
  insert into counters select md5(g::text)::uuid from generate_series(1, ${rows}) g;
  create table markers (id int primary key);`;

/**
 * Each step adds 1 to `n`, and hashes its own number into `trail`, which so depends on their order.
 */
export const migration = (
  version: number,
) => `import { col, defineMigration, row, sql, table } from 'datamig';
const Counter = row({ id: col.uuid().primaryKey(), n: col.bigint(), trail: col.bigint() });
const inClient = ({ n, trail }, step) => ({
  n: n + 1n,
  trail: (trail * 31n + BigInt(${version * steps} + step)) % ${prime}n,
});
const inServer = (step) => ({
  n: sql\`n + 1\`,
  trail: sql\`(trail * 31 + \${sql.lit(${version * steps} + step)}) % ${prime}\`,
});
export default defineMigration({
  tables: { counters: table('counters', Counter) },
  transaction: 'per-batch',
  batchSize: 10,
  timeout: '2s',
  up: ({ over, once }) => [
    over('counters').eachBatch(async (counters, { tables }) => {
      await new Promise((resolve) => setTimeout(resolve, 10));
      await tables.counters.update(counters.map((each) => ({ id: each.id, ...inClient(each, 0) })));
    }),
    over('counters').set(inServer(1)),
    once(({ db }) => db.updateTable('counters').set(inServer(2)).execute()),
    over('counters').map(async (counter) => {
      await new Promise((resolve) => setTimeout(resolve, 1));
      return inClient(counter, 3);
    }),
    over('counters').map((counter) => inClient(counter, 4)),
    over('counters').map(async (counter) => {
      await new Promise((resolve) => setTimeout(resolve, 2));
      return inClient(counter, 5);
    }, { concurrency: 5 }),
  ],
});`;

/** Grows with each batch that commits. */
export const stepsDone = `select sum(n - edits::bigint * ${edit}) from counters`;

// Half of the edits go just past a cursor, where a batch is most likely to be between its read and
// its write.
const nearCursor = `(select id from counters where id > (
  select cursor[1]::uuid from datamig.ledger_checkpoints where not done order by random() limit 1
) order by id offset 5 limit 1)`;

/** Adds a million to one row after another. Beside an undo, it keeps to a column of its own. */
export function startApplication(pool: pg.Pool, isUndone = false) {
  const assignments = isUndone ? 'notes = notes + 1' : `n = n + ${edit}, edits = edits + 1`;
  let acknowledged = 0;
  let turn = 0;
  let isEditing = false;
  let editing = Promise.resolve();
  const editRows = async () => {
    for (; isEditing; turn += 1) {
      const target = turn % 2 ? nearCursor : `md5('${1 + ((turn * 7919) % rows)}')::uuid`;
      const result = await pool
        .query(`update counters set ${assignments} where id = ${target}`)
        .catch(() => undefined);
      acknowledged += result?.rowCount ?? 0;
      await setTimeout(5);
    }
  };
  const application = {
    acknowledged: () => acknowledged,
    start() {
      isEditing = true;
      editing = editRows();
    },
    stop() {
      isEditing = false;
      return editing;
    },
  };
  application.start();
  return application;
}

/**
 * Checks each row and the ledger's counts after that many migrations, and gives the number of
 * edits.
 */
export async function assertCounters(pool: pg.Pool, versions: number, acknowledged: number) {
  const select = async (text: string) => (await pool.query(text)).rows;
  let trail = 0;
  for (let step = steps; step < (versions + 1) * steps; step += 1)
    trail = (trail * 31 + step) % prime;

  const miscounted = `n <> ${versions * steps} + edits::bigint * ${edit}`;
  deepStrictEqual(await select(`select * from counters where ${miscounted} limit 5`), []);
  deepStrictEqual(await select('select distinct trail from counters'), [{ trail: String(trail) }]);
  deepStrictEqual(
    await select(
      `select distinct counts #>> '{counters,updated}' as n from datamig.ledger_records`,
    ),
    [{ n: String(rows * steps) }],
  );
  const [{ edits }] = await select('select sum(edits)::int as edits from counters');
  ok(acknowledged > 0, 'The application made no edit');
  ok(edits >= acknowledged, `${acknowledged} edits were acknowledged, and ${edits} are there`);
  return edits as number;
}

/** Checks that each row is as it began but for the application's edits, and gives their number. */
export async function assertUndone(pool: pg.Pool, acknowledged: number) {
  const select = async (text: string) => (await pool.query(text)).rows;
  deepStrictEqual(await select('select n, trail, count(*) from counters group by n, trail'), [
    { n: '0', trail: '0', count: String(rows) },
  ]);
  deepStrictEqual(await select('select id from datamig.ledger_undo_values'), []);
  const [{ edits }] = await select('select sum(notes)::int as edits from counters');
  ok(acknowledged > 0, 'The application made no edit');
  ok(edits >= acknowledged, `${acknowledged} edits were acknowledged, and ${edits} are there`);
  return edits as number;
}
