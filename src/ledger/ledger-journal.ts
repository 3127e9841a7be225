import { DatamigError } from '../errors/datamig-error.js';
import type { Direction } from '../migration/plan.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { together } from '../postgres/sql/together.js';
import type { Counts } from '../tables/counts/counts.js';
import type { Key } from '../tables/rows/key-range.js';
import {
  type BadRowChange,
  changeBadRows,
  forgetBadRows,
  type KeptBadRow,
  readBadRows,
} from './bad-rows.js';
import { claimCheckpoint, readCheckpoints, saveCheckpoint } from './checkpoints.js';
import { commitDurably } from './commit-durably.js';
import { hasTable } from './format.js';
import type { Checkpoint, Hold, Journal, Wanted } from './journal.js';
import type { Ledger } from './ledger.js';
import type { LedgerTables } from './ledger-tables.js';
import { readPicks, savePicks } from './picks.js';
import { finalState, type RecordId, type RecordState } from './record.js';
import { type LockMode, tryRecordLock } from './record-lock.js';
import { paused } from './refusals.js';
import { updateRecordSql } from './state-changes.js';

/** Says which run this runner has joined, and with which file. */
interface Membership extends RecordId {
  runId: string;
  checksum: string;
  direction: Direction;
  /** An undo is not held up by the pause that stopped the `up`, only by one that came later. */
  restores?: boolean | undefined;
}

const finishingChanges = { up: 'finishUp', down: 'finishDown' } as const;

/** Keeps a run's progress in the ledger, where it commits together with the work. */
export class LedgerJournal implements Journal {
  readonly #ledger: Ledger;
  readonly #tables: LedgerTables;
  readonly #membership: Membership;
  readonly #runId: string;

  constructor(ledger: Ledger, membership: Membership) {
    this.#ledger = ledger;
    this.#tables = ledger.tables;
    this.#membership = membership;
    this.#runId = membership.runId;
  }

  async hold(db: Queryable, mode: LockMode): Promise<Hold> {
    const { name, checksum, direction } = this.#membership;
    const { records, pauses } = this.#tables;
    const pauseHolds = this.#membership.restores ? 'paused_at > started_at' : 'true';
    const locking = tryRecordLock(db, this.#tables, this.#membership, mode);
    // The record is read by a later statement, which sees all that the last holder committed.
    const reading = select<{ state: RecordState; checksum: string; paused: boolean }>(
      db,
      `select state, checksum,
         exists (select from ${pauses} where name = r.name and ${pauseHolds}) as paused
       from ${records} r where run = $1`,
      [this.#runId],
    );
    const [isHeld, [record]] = await Promise.all([locking, reading]);
    if (!record) {
      throw ledgerChanged('Its record was changed by another command, or was lost in a failover');
    }
    if (record.state === finalState(direction)) return 'finished';
    if (record.checksum !== checksum) {
      throw ledgerChanged('Another runner took it over with an edited file');
    }
    if (record.paused) throw paused(name);
    return isHeld ? 'held' : 'busy';
  }

  checkpoints(db: Queryable): Promise<Checkpoint[]> {
    return readCheckpoints(db, this.#tables, this.#runId);
  }

  claim(db: Queryable, step: number, wanted: Wanted = {}): Promise<Checkpoint | undefined> {
    return claimCheckpoint(db, this.#tables, this.#runId, step, wanted);
  }

  save(db: Queryable, checkpoint: Checkpoint): Promise<number> {
    return saveCheckpoint(db, this.#tables, this.#runId, checkpoint);
  }

  savePicks(db: Queryable, step: number, from: number, keys: readonly Key[]): Promise<void> {
    return savePicks(db, this.#tables, { runId: this.#runId, step }, from, keys);
  }

  readPicks(db: Queryable, step: number, from: number, to: number): Promise<Key[]> {
    return readPicks(db, this.#tables, { runId: this.#runId, step }, from, to);
  }

  badRows(db: Queryable): Promise<KeptBadRow[]> {
    return readBadRows(db, this.#tables, this.#membership);
  }

  /**
   * The table comes with the first bad row, so a run that finds none leaves the ledger as it was.
   */
  async changeBadRows(transaction: Transaction, change: BadRowChange): Promise<void> {
    if (!(await hasTable(transaction, this.#tables, 'bad_rows'))) {
      await this.#ledger.install(transaction, ['bad_rows']);
    }
    await changeBadRows(transaction, this.#tables, this.#membership, change);
  }

  async finish(db: Queryable, counts: Counts): Promise<void> {
    const update = updateRecordSql(this.#tables, finishingChanges[this.#membership.direction], {
      set: `finished_at = clock_timestamp(), counts = $2,
        error = null, progress = null, heartbeat_at = null, heartbeat_pid = null`,
      where: 'run = $1',
    });
    await together([
      commitDurably(db),
      this.#membership.direction === 'down' && forgetBadRows(db, this.#tables, this.#membership),
      db.query(
        `with dropped as (delete from ${this.#tables.checkpoints} where run = $1) ${update}`,
        [this.#runId, JSON.stringify(counts)],
      ),
    ]);
  }
}

function ledgerChanged(reason: string): DatamigError {
  return new DatamigError('LEDGER_CHANGED', reason, {
    hint: 'datamig status shows where it stands now.',
  });
}
