import { DatamigError } from '../errors/datamig-error.js';
import type { Direction } from '../migration/plan.js';
import { type Queryable, select, selectOne } from '../postgres/sql/query.js';
import { quoteText } from '../postgres/sql/quote.js';
import type { Counts } from '../tables/counts/write-counter.js';
import type { Key } from '../tables/rows/key-range.js';
import { commitDurably } from './commit-durably.js';
import type { LedgerTables } from './format.js';
import type { Checkpoint, Hold, Journal } from './journal.js';
import { readPicks, savePicks } from './picks.js';
import { finalState, type LedgerRecord, type RecordId } from './record.js';
import { paused } from './refusals.js';

const checkpointColumns =
  'step, range, shape, cursor, upto, done, estimate, scanned, matched, counts';

/** SQL for the id of a record's advisory lock. Runners of different releases must agree on it. */
export function lockId({ schema }: LedgerTables, name: string, target: string): string {
  return `hashtextextended(json_build_array('datamig', ${quoteText(schema)}, ${name}, ${target})::text, 0)`;
}

export function readCheckpoints(
  db: Queryable,
  { checkpoints }: LedgerTables,
  run: string,
): Promise<Checkpoint[]> {
  return select(
    db,
    `select ${checkpointColumns} from ${checkpoints} where run = $1 order by step, range`,
    [run],
  );
}

/** Which run of which file this runner has joined. */
interface Membership extends RecordId {
  runId: string;
  checksum: string;
  direction: Direction;
}

/** Progress in the ledger. Every lock here ends with its transaction, so there is never anything to unlock. */
export class LedgerJournal implements Journal {
  readonly #tables: LedgerTables;
  readonly #run: Membership;

  constructor(tables: LedgerTables, run: Membership) {
    this.#tables = tables;
    this.#run = run;
  }

  async hold(db: Queryable, mode: 'shared' | 'alone'): Promise<Hold> {
    const { name, target, runId: run, checksum, direction } = this.#run;
    const { records, pauses } = this.#tables;
    const lock = `pg_try_advisory_xact_lock${mode === 'shared' ? '_shared' : ''}(${lockId(this.#tables, '$1::text', '$2::text')})`;
    const { rows } = await db.query(`select ${lock}`, [name, target]);
    // A statement of its own, so that it sees all that the last holder committed.
    const [record] = await select<Pick<LedgerRecord, 'state' | 'checksum'> & { paused: boolean }>(
      db,
      `select state, checksum, exists (select from ${pauses} where name = r.name) as paused from ${records} r where run = $1`,
      [run],
    );
    if (record?.state === finalState(direction)) return 'finished';
    if (record?.checksum !== checksum) {
      const reason = record
        ? 'Another runner took it over with an edited file'
        : 'Its record was changed by another command, or was lost in a failover';
      throw new DatamigError('LEDGER_CHANGED', reason, {
        hint: 'datamig status shows where it stands now.',
      });
    }
    if (record.paused) throw paused(name);
    return rows[0]?.[0] === 't' ? 'held' : 'busy';
  }

  checkpoints(db: Queryable): Promise<Checkpoint[]> {
    return readCheckpoints(db, this.#tables, this.#run.runId);
  }

  // Ranges take turns, so that they end together and no worker is left alone with a whole one.
  async claim(db: Queryable, step: number, range?: number): Promise<Checkpoint | undefined> {
    const [checkpoint] = await select<Checkpoint>(
      db,
      `select ${checkpointColumns} from ${this.#tables.checkpoints}
       where run = $1 and step = $2 and range = coalesce($3, range) and not done
       order by saved_at, range limit 1 for update skip locked`,
      [this.#run.runId, step, range ?? null],
    );
    return checkpoint;
  }

  async save(db: Queryable, checkpoint: Checkpoint): Promise<number> {
    const { checkpoints } = this.#tables;
    const { step, range, shape, cursor, upto, done, estimate, scanned, matched, counts } =
      checkpoint;
    const { total } = await selectOne<{ total: number }>(
      db,
      `insert into ${checkpoints} (run, ${checkpointColumns}, saved_at)
       values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, clock_timestamp())
       on conflict (run, step, range) do update set
         shape = $4, cursor = $5, upto = $6, done = $7, estimate = $8, scanned = $9, matched = $10, counts = $11, saved_at = excluded.saved_at
       returning scanned + (select coalesce(sum(scanned), 0) from ${checkpoints} where run = $1 and step = $2 and range <> $3) as total`,
      [
        this.#run.runId,
        step,
        range,
        JSON.stringify(shape),
        cursor,
        upto,
        done,
        estimate,
        scanned,
        matched,
        JSON.stringify(counts),
      ],
    );
    return total;
  }

  savePicks(db: Queryable, step: number, from: number, keys: readonly Key[]): Promise<void> {
    return savePicks(db, this.#tables, { runId: this.#run.runId, step }, from, keys);
  }

  readPicks(db: Queryable, step: number, from: number, to: number): Promise<Key[]> {
    return readPicks(db, this.#tables, { runId: this.#run.runId, step }, from, to);
  }

  async finish(db: Queryable, counts: Counts): Promise<void> {
    const { records, checkpoints } = this.#tables;
    await commitDurably(db);
    await db.query(
      `with dropped as (delete from ${checkpoints} where run = $1)
       update ${records} set state = $2, finished_at = clock_timestamp(), counts = $3,
         error = null, progress = null, heartbeat_at = null, heartbeat_pid = null
       where run = $1`,
      [this.#run.runId, finalState(this.#run.direction), JSON.stringify(counts)],
    );
  }
}
