import type pg from 'pg';
import { type Case, dependsOnBatches, onceStatement, type ScanChoice } from './cases.js';
import { actions, filters } from './steps.js';

const [foreignKeyViolation, restrictViolation, uniqueViolation] = ['23503', '23001', '23505'];
export const stillReferredTo = [foreignKeyViolation, restrictViolation];

async function column(client: pg.Client, text: string, values?: unknown[]) {
  return (await client.query({ text, values, rowMode: 'array' })).rows.flat();
}

export function contents(client: pg.Client): Promise<string[]> {
  return column(
    client,
    `select items::text from items union all select 'visit ' || visits::text from visits
      order by 1`,
  );
}

/** What the case comes to in plain SQL. The tables are left as they were. */
export async function runPlainSql(client: pg.Client, chosen: Case) {
  let movesKey = false;
  await client.query('begin');
  try {
    for (const step of chosen.steps) {
      if ('once' in step) {
        await client.query(onceStatement(chosen.shape, step.once));
        continue;
      }
      await client.query('create temp table earlier as select place, a from items');
      await runScan(client, chosen, step);
      const moved = await column(
        client,
        'select place from items join earlier using (place) where items.a <> earlier.a',
      );
      movesKey ||= moved.length > 0;
      await client.query('drop table earlier');
    }
    return { rows: await contents(client), movesKey };
  } catch (error) {
    // Any other error is a mistake in the generator.
    if (![...stillReferredTo, uniqueViolation].includes(error.code)) throw error;
    return { sqlState: error.code, movesKey };
  } finally {
    await client.query('rollback');
  }
}

async function runScan(client: pg.Client, chosen: Case, step: ScanChoice) {
  if (!dependsOnBatches(chosen, step)) return runStatements(client, step, 'true');
  const done: number[] = [];
  for (;;) {
    const batch = await column(
      client,
      `select place from items where place <> all($1)
       order by ${orderOf(chosen, step)} fetch first ${chosen.batchSize} rows with ties`,
      [done],
    );
    if (batch.length === 0) return;
    await runStatements(client, step, `place in (${batch})`);
    done.push(...batch);
  }
}

/** Where rows are handed to the migration, the key tells those apart that `by` does not. */
function orderOf({ shape }: Case, { by, action }: ScanChoice) {
  if (!by) return shape.keyColumns;
  return /^(map|eachBatch)/.test(action) ? `${by}, ${shape.keyColumns}` : by;
}

async function runStatements(client: pg.Client, step: ScanChoice, batch: string) {
  const { plain, afterwards } = actions[step.action];
  const condition = `(${filters[step.filter].plain}) and ${batch}`;
  const picked = await column(client, `select place from items where ${condition}`);
  await client.query(`${plain} ${condition}`);
  if (afterwards) await client.query(`${afterwards} place = any($1)`, [picked]);
}
