import { DatamigError, type ErrorReport } from '../errors/datamig-error.js';
import type { Params } from '../migration/params/params.js';
import type { Direction } from '../migration/plan.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { together } from '../postgres/sql/together.js';
import type { Counts } from '../tables/counts/counts.js';
import { whoIsRunning } from './authorship.js';
import { type BegunRun, beginRun, type UndoWish } from './begin-run.js';
import { readCheckpoints } from './checkpoints.js';
import type { Feature } from './features.js';
import { hasTable, readVersion } from './format.js';
import { assertUnpublished, canWriteLedger, installLedger } from './install.js';
import type { Checkpoint } from './journal.js';
import { type LedgerTables, ledgerTables } from './ledger-tables.js';
import { markApplied, markPending } from './mark-record.js';
import { readRecord, readRecords } from './read-records.js';
import {
  finalState,
  type LedgerRecord,
  type Origin,
  type Progress,
  type RecordId,
} from './record.js';
import { takeOver } from './record-lock.js';
import { progressAfterBeat } from './runners.js';
import { isUnfinishedSql } from './state-changes.js';
import { stopRun } from './stop-run.js';
import { storableJson } from './storable-text.js';
import { usingLedger } from './using-ledger.js';

export interface LedgerContents {
  records: LedgerRecord[];
  /** The names of the paused migrations. A pause holds for all targets. */
  paused: Set<string>;
}

/** A migration that has been run to its end on a target. */
export type Finished = Pick<LedgerRecord, 'name' | 'target' | 'direction'>;

/** The records of which migrations have run on which targets. Reading it never writes. */
export class Ledger {
  readonly tables: LedgerTables;
  /** Whether tables may be added although a publication would send them to subscribers. */
  readonly allowPublished: boolean;

  constructor(schema: string, allowPublished = false) {
    this.allowPublished = allowPublished;
    this.tables = ledgerTables(schema);
  }

  install(transaction: Transaction, features: readonly Feature[] = []): Promise<void> {
    return installLedger(transaction, this.tables, features, this.allowPublished);
  }

  /**
   * Fails as a real run would, where the ledger's new tables would be published or where it cannot
   * hold one of the names. It writes nothing.
   */
  async assertCanRecord(
    db: Queryable,
    names: readonly string[],
    features: readonly Feature[],
  ): Promise<void> {
    if (!this.allowPublished) await assertUnpublished(db, this.tables, features);
    // The server refuses a character that its encoding lacks, and every encoding has ASCII.
    if (names.every((name) => /^[ -~]*$/.test(name))) return;
    await usingLedger(this.tables, db.query('select $1::text[]', [names]));
  }

  isWritable(db: Queryable): Promise<boolean> {
    return canWriteLedger(db, this.tables);
  }

  /** Reads all records, or those with the given ids, in the order in which they were finished. */
  async read(db: Queryable, ids?: readonly RecordId[]): Promise<LedgerContents> {
    if (!(await hasTable(db, this.tables, 'format'))) return { records: [], paused: new Set() };
    const pausesSql = `select name from ${this.tables.pauses}`;
    const [, pauses, records] = await together([
      readVersion(db, this.tables),
      usingLedger(this.tables, select<{ name: string }>(db, pausesSql)),
      readRecords(db, this.tables, ids),
    ]);
    return { records, paused: new Set(pauses.map(({ name }) => name)) };
  }

  checkpoints(db: Queryable, { runId }: LedgerRecord): Promise<Checkpoint[]> {
    return readCheckpoints(db, this.tables, runId);
  }

  /** Fails unless a migration that was finished still is. A failover can lose the last commits. */
  async assertFinished(db: Queryable, { name, target, direction }: Finished): Promise<void> {
    const state = finalState(direction);
    const record = await readRecord(db, this.tables, { name, target });
    if (record?.state === state) return;
    const reason = `${name} was ${state} before it, but the ledger no longer says so`;
    throw new DatamigError('LEDGER_CHANGED', reason, {
      hint:
        'The server has lost commits, as in a failover, or another command has changed the ' +
        'record. Run the command again.',
    });
  }

  /** Starts or joins a run. It gives undefined if the run is finished already. */
  begin(
    transaction: Transaction,
    id: RecordId,
    origin: Origin,
    direction: Direction,
    counts: Counts,
    wish: UndoWish & { params?: Params } = {},
  ): Promise<BegunRun | undefined> {
    return beginRun(transaction, this.tables, {
      id,
      origin,
      direction,
      counts,
      params: new Map(),
      ...wish,
    });
  }

  /**
   * Tells other machines that the run is running. With `leaving`, it goes on counting as running
   * for a while after this connection has gone.
   */
  async beat(
    db: Queryable,
    runId: string,
    progress: Progress | undefined,
    leaving: boolean,
  ): Promise<void> {
    const pid = leaving ? 'null' : 'pg_backend_pid()';
    const runner = `${await whoIsRunning(db)} (pid ${process.pid})`;
    const json = progress && (await storableJson(db, progress));
    await db.query(
      `update ${this.tables.records}
       set heartbeat_at = clock_timestamp(), heartbeat_pid = ${pid},
         progress = ${progressAfterBeat('$2::jsonb', '$3')}
       where run = $1 and ${isUnfinishedSql}`,
      [runId, json ?? null, runner],
    );
  }

  /** Records why a run ended early. A `down` that changed nothing leaves the migration applied. */
  stop(
    db: Queryable,
    runId: string,
    { checksum }: Origin,
    error: ErrorReport | undefined,
  ): Promise<void> {
    return stopRun(db, this.tables, { runId, checksum }, error);
  }

  /** Records the migration as applied from `origin`. With no origin, it forgets the migration. */
  async mark(
    transaction: Transaction,
    id: RecordId,
    origin: Origin | undefined,
    mayBeRunning: boolean,
  ): Promise<void> {
    // The lock is taken only where it is needed. The server has room for a few thousand locks, and
    // marking all tenants at once can touch more records than that.
    if (mayBeRunning) await takeOver(transaction, this.tables, id);
    if (origin) await markApplied(transaction, this.tables, id, origin);
    else await markPending(transaction, this.tables, id);
  }

  async setPaused(db: Queryable, name: string, paused: boolean): Promise<void> {
    const { pauses } = this.tables;
    if (paused) {
      const pause = `insert into ${pauses} (name, paused_by) values ($1, $2)
        on conflict (name) do update set paused_by = $2, paused_at = default`;
      await usingLedger(this.tables, db.query(pause, [name, await whoIsRunning(db)]));
    } else {
      await usingLedger(this.tables, db.query(`delete from ${pauses} where name = $1`, [name]));
    }
  }
}
