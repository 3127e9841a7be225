import { type Queryable, select, selectOne } from '../postgres/sql/query.js';
import type { Checkpoint, Wanted } from './journal.js';
import type { LedgerTables } from './ledger-tables.js';

const columns = 'step, range, shape, cursor, upto, done, estimate, scanned, matched, counts';

/** SQL for the condition that a checkpoint holds some work. `startedCheckpoints` must agree. */
export const hasStarted = '(done or scanned > 0)';

export function readCheckpoints(
  db: Queryable,
  { checkpoints }: LedgerTables,
  runId: string,
): Promise<Checkpoint[]> {
  const query = `select ${columns} from ${checkpoints} where run = $1 order by step, range`;
  return select(db, query, [runId]);
}

/**
 * Locks the free range that has waited longest. Ranges take turns, so that they end together and no
 * worker is left alone with a whole one.
 */
export async function claimCheckpoint(
  db: Queryable,
  { checkpoints }: LedgerTables,
  runId: string,
  step: number,
  { range, except = [] }: Wanted,
): Promise<Checkpoint | undefined> {
  const [checkpoint] = await select<Checkpoint>(
    db,
    `select ${columns} from ${checkpoints}
     where run = $1 and step = $2 and range = coalesce($3, range) and range <> all($4::int[])
       and not done
     order by saved_at, range limit 1 for update skip locked`,
    [runId, step, range ?? null, except],
  );
  return checkpoint;
}

/** Gives the number of rows that the step has scanned in all its ranges. */
export async function saveCheckpoint(
  db: Queryable,
  { checkpoints }: LedgerTables,
  runId: string,
  checkpoint: Checkpoint,
): Promise<number> {
  const { step, range, cursor, upto, done, estimate, scanned, matched } = checkpoint;
  const shape = JSON.stringify(checkpoint.shape);
  const counts = JSON.stringify(checkpoint.counts);
  const { total } = await selectOne<{ total: number }>(
    db,
    `insert into ${checkpoints} (run, ${columns}, saved_at)
     values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, clock_timestamp())
     on conflict (run, step, range) do update set
       shape = $4, cursor = $5, upto = $6, done = $7, estimate = $8, scanned = $9, matched = $10,
       counts = $11, saved_at = excluded.saved_at
     returning scanned + (
       select coalesce(sum(scanned), 0) from ${checkpoints}
       where run = $1 and step = $2 and range <> $3
     ) as total`,
    [runId, step, range, shape, cursor, upto, done, estimate, scanned, matched, counts],
  );
  return total;
}

/** Drops the checkpoints of the steps that have committed no work. */
export async function dropUnstartedSteps(
  db: Queryable,
  { checkpoints }: LedgerTables,
  runId: string,
): Promise<void> {
  await db.query(
    `delete from ${checkpoints} where run = $1
     and step not in (select step from ${checkpoints} where run = $1 and ${hasStarted})`,
    [runId],
  );
}
