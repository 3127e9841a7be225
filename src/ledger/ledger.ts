import { hostname, userInfo } from 'node:os';
import { DatamigError, type ErrorReport } from '../errors/datamig-error.js';
import type { Direction } from '../migration/plan.js';
import { isServerError } from '../postgres/connection/server-error.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { sqlState } from '../postgres/sql/sql-state.js';
import type { Counts } from '../tables/counts/write-counter.js';
import type { Feature } from './features.js';
import {
  assertUnpublished,
  canWriteLedger,
  installLedger,
  type LedgerTables,
  ledgerTables,
  readFormat,
  usingLedger,
} from './format.js';
import type { Checkpoint } from './journal.js';
import { lockId, readCheckpoints } from './ledger-journal.js';
import {
  finalState,
  isUnfinished,
  type LedgerRecord,
  type Origin,
  type Progress,
  type RecordId,
} from './record.js';
import { halfFinished, stillRunning } from './refusals.js';
import { storableJson, storableText } from './storable-text.js';

export interface LedgerContents {
  records: LedgerRecord[];
  /** Names of migrations. A pause holds for all targets. */
  paused: Set<string>;
}

/** A migration that has been run to its end on a target. */
export type Finished = Pick<LedgerRecord, 'name' | 'target' | 'direction'>;

/** As `startedCheckpoints` has it. */
const hasStarted = '(done or scanned > 0)';

/** A runner beats once a second; one that has been silent this long is taken to be gone. */
const heartbeatLife = '10 seconds';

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

  /** Refuses, without writing, what a real run would: to publish new tables, or to record these names. */
  async assertCanRecord(
    db: Queryable,
    names: readonly string[],
    features: readonly Feature[],
  ): Promise<void> {
    if (!this.allowPublished) await assertUnpublished(db, this.tables, features);
    await usingLedger(this.tables, db.query('select $1::text[]', [names]));
  }

  isWritable(db: Queryable): Promise<boolean> {
    return canWriteLedger(db, this.tables);
  }

  /** All records or those of some targets, in the order in which they were finished. */
  async read(db: Queryable, targets?: readonly RecordId[]): Promise<LedgerContents> {
    if ((await readFormat(db, this.tables)) === 0) return { records: [], paused: new Set() };
    const pauses = await usingLedger(
      this.tables,
      select<{ name: string }>(db, `select name from ${this.tables.pauses}`),
    );
    return {
      records: await this.#records(db, targets),
      paused: new Set(pauses.map(({ name }) => name)),
    };
  }

  checkpoints(db: Queryable, { runId }: LedgerRecord): Promise<Checkpoint[]> {
    return readCheckpoints(db, this.tables, runId);
  }

  /** Fails unless a migration that was seen to be finished still is. A failover can lose the last commits. */
  async assertFinished(db: Queryable, { name, target, direction }: Finished): Promise<void> {
    const [record] = await this.#records(db, [{ name, target }]);
    if (record?.state === finalState(direction)) return;
    const reason = `${name} was ${finalState(direction)} before it, but the ledger no longer says so`;
    throw new DatamigError('LEDGER_CHANGED', reason, {
      hint: 'The server has lost commits, as in a failover, or another command has changed the record. Run the command again.',
    });
  }

  /** Starts or rejoins a run, and gives its id; or undefined where another runner has finished it. */
  async begin(
    transaction: Transaction,
    key: RecordId,
    origin: Origin,
    direction: Direction,
    counts: Counts,
  ): Promise<string | undefined> {
    const { records, checkpoints } = this.tables;
    const values = [
      key.name,
      key.target,
      origin.checksum,
      origin.language,
      await runner(transaction),
    ];
    if (direction === 'up') {
      const insert = `insert into ${records} (name, target, checksum, language, run_by, state, direction)
        values ($1, $2, $3, $4, $5 || ' as ' || session_user, 'running', 'up') on conflict (name, target) do nothing`;
      await usingLedger(this.tables, transaction.query(insert, values));
    }
    const [seen] = await this.#records(transaction, [key]);
    if (seen && isUnfinished(seen) && !seen.isRunning && seen.checksum !== origin.checksum)
      await this.#takeOver(transaction, key);
    await usingLedger(
      this.tables,
      transaction.query(
        `select from ${records} where name = $1 and target = $2 for no key update`,
        [key.name, key.target],
      ),
    );
    const [record] = await this.#records(transaction, [key]);
    if (!record || record.state === finalState(direction)) return undefined;
    const fresh = !isUnfinished(record);
    if (!fresh && record.direction !== direction) throw halfFinished(record);
    if (!fresh && record.checksum !== origin.checksum) {
      // Two versions of a file must not take turns, as they would on the machines of a rolling deploy.
      if (record.isRunning) throw stillRunning(key);
      // The checksum may have changed since the first look, which came first only to keep to the order of the locks.
      await this.#takeOver(transaction, key);
      await transaction.query(
        `delete from ${checkpoints} where run = $1
         and step not in (select step from ${checkpoints} where run = $1 and ${hasStarted})`,
        [record.runId],
      );
    }
    const update = select<{ run: string }>(
      transaction,
      `update ${records} set checksum = $3, language = $4, run_by = $5 || ' as ' || session_user, direction = $6,
         state = 'running', heartbeat_at = clock_timestamp(), heartbeat_pid = pg_backend_pid(), progress = null,
         counts = case when $6 = 'up' then $7 else counts end
         ${fresh ? ', run = default, started_at = default, error = null' : ''}
       where name = $1 and target = $2 returning run`,
      [...values, direction, JSON.stringify(counts)],
    );
    const [begun] = await usingLedger(this.tables, update);
    return begun?.run;
  }

  /** Tells other machines that the run is alive. With `leaving`, it stays so for a while after this connection has gone. */
  async beat(
    db: Queryable,
    run: string,
    progress: Progress | undefined,
    leaving: boolean,
  ): Promise<void> {
    await db.query(
      `update ${this.tables.records}
       set heartbeat_at = clock_timestamp(), heartbeat_pid = ${leaving ? 'null' : 'pg_backend_pid()'}, progress = coalesce($2, progress)
       where run = $1 and state not in ('applied', 'reverted')`,
      [run, progress ? await storableJson(db, progress) : null],
    );
  }

  /** Records why a run ended early. A `down` that has changed nothing leaves the migration applied. */
  async stop(
    db: Queryable,
    run: string,
    { checksum }: Origin,
    error: ErrorReport | undefined,
  ): Promise<void> {
    const { records, checkpoints } = this.tables;
    await db.query(
      `update ${records} set state = $3, error = coalesce($4, error), heartbeat_at = null
       where run = $1 and checksum = $2 and state not in ('applied', 'reverted')`,
      [
        run,
        checksum,
        error ? 'failed' : 'interrupted',
        error ? await storableJson(db, error) : null,
      ],
    );
    const [untouched] = await select<RecordId>(
      db,
      `select name, target from ${records} r where run = $1 and direction = 'down' and state in ('failed', 'interrupted')
       and pg_try_advisory_xact_lock(${lockId(this.tables, 'name', 'target')})`,
      [run],
    );
    if (!untouched) return;
    const started = await select(
      db,
      `select from ${checkpoints} where run = $1 and ${hasStarted}`,
      [run],
    );
    if (started.length > 0) return;
    await db.query(`delete from ${checkpoints} where run = $1`, [run]);
    await db.query(
      `update ${records} set state = 'applied', direction = 'up', run = default where run = $1`,
      [run],
    );
  }

  /** Records the migration as applied from `origin`, or with none forgets it. Its checkpoints go either way. */
  async mark(
    transaction: Transaction,
    key: RecordId,
    origin: Origin | undefined,
    mayBeRunning: boolean,
  ): Promise<void> {
    const { records } = this.tables;
    // The server has room for a few thousand locks, and a baseline of all tenants can have more records than that.
    if (mayBeRunning) await this.#takeOver(transaction, key);
    const forget = `delete from ${records} where name = $1 and target = $2 ${origin ? "and state <> 'applied'" : ''}`;
    await usingLedger(this.tables, transaction.query(forget, [key.name, key.target]));
    if (!origin) return;
    await transaction.query(
      `insert into ${records} (name, target, checksum, language, run_by, state, direction, finished_at)
       values ($1, $2, $3, $4, $5 || ' as ' || session_user, 'applied', 'up', clock_timestamp())
       on conflict (name, target) do update set checksum = $3, language = $4, error = null`,
      [key.name, key.target, origin.checksum, origin.language, await runner(transaction)],
    );
  }

  async setPaused(db: Queryable, name: string, paused: boolean): Promise<void> {
    const { pauses } = this.tables;
    const statement = paused
      ? db.query(`insert into ${pauses} (name, paused_by) values ($1, $2) on conflict do nothing`, [
          name,
          await runner(db),
        ])
      : db.query(`delete from ${pauses} where name = $1`, [name]);
    await usingLedger(this.tables, statement);
  }

  /** Waits for batches that are under way, and keeps new ones out until the transaction ends. */
  async #takeOver(db: Queryable, { name, target }: RecordId): Promise<void> {
    try {
      await db.query(
        `select pg_advisory_xact_lock(${lockId(this.tables, '$1::text', '$2::text')})`,
        [name, target],
      );
    } catch (error) {
      throw isServerError(error) && error.code === sqlState.lockNotAvailable
        ? stillRunning({ name, target })
        : error;
    }
  }

  #records(db: Queryable, keys: readonly RecordId[] | undefined): Promise<LedgerRecord[]> {
    const { records, checkpoints } = this.tables;
    const query = select<LedgerRecord>(
      db,
      `select name, target, checksum, language, state, direction, run as "runId", run_by as "runBy", started_at as "startedAt",
         finished_at as "finishedAt", progress, counts, error,
         case when state in ('applied', 'reverted') then false else
           coalesce(heartbeat_at > now() - interval '${heartbeatLife}'
             and (heartbeat_pid is null or heartbeat_pid in (select pid from pg_stat_activity)), false)
           or ${lockId(this.tables, 'name', 'target')} in (
             select classid::bigint << 32 | objid::bigint from pg_locks
             where locktype = 'advisory' and granted and pid <> pg_backend_pid()
               and database = (select oid from pg_database where datname = current_database()))
         end as "isRunning",
         exists (select from ${checkpoints} where run = r.run and ${hasStarted}) as partial
       from ${records} r ${keys ? 'where (name, target) in (select unnest($1::text[]), unnest($2::text[]))' : ''}
       order by finished_at, name`,
      keys && [keys.map(({ name }) => name), keys.map(({ target }) => target)],
    );
    return usingLedger(this.tables, query);
  }
}

function runner(db: Queryable): Promise<string> {
  return storableText(db, userAndHost());
}

function userAndHost(): string {
  try {
    return `${userInfo().username}@${hostname()}`;
  } catch {
    // A container can run under an id that has no user.
    return hostname();
  }
}
