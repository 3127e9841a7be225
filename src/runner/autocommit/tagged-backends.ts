import { createHash } from 'node:crypto';
import { DatamigError } from '../../errors/datamig-error.js';
import { showDuration } from '../../input/duration.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { quoteText } from '../../postgres/sql/quote.js';
import type { RunControl } from '../control.js';
import { sleep } from '../sleep.js';

const msBetweenLooks = 100;

/** Watches the server for the statements of one step, by a comment that they begin with. */
export class TaggedBackends {
  readonly tag: string;
  readonly #observer: Transaction;

  /** All runners of the step must give the same `identity`. */
  constructor(observer: Transaction, identity: unknown) {
    const hash = createHash('sha256').update(JSON.stringify(identity)).digest('hex');
    this.tag = `/* datamig ${hash.slice(0, 16)} */ `;
    this.#observer = observer;
  }

  /** The server goes on with a statement whose runner was killed, although the lock is free. */
  async waitForOrphans({ emit, stop }: RunControl): Promise<void> {
    for (;;) {
      const pid = await this.#find('true');
      if (pid === undefined) return;
      emit({ type: 'wait', reason: `backend ${pid}, which still runs an earlier attempt` });
      await sleep(msBetweenLooks, stop);
    }
  }

  /** Does for a statement what `lock_timeout` would, where that cannot be set. */
  async limitLockWaits<T>(
    lockTimeout: number,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const controller = new AbortController();
    const hasWaited = `exists (select from pg_locks where pid = backend.pid and not granted
      and waitstart < clock_timestamp() - ${lockTimeout} * interval '1 millisecond')`;
    const look = async (): Promise<void> => {
      // pg_locks is costly to read, so it is read only while the statement waits.
      const condition = `case when wait_event_type = 'Lock' then ${hasWaited} end`;
      const pid = await this.#find(condition).catch(() => undefined);
      if (pid !== undefined) controller.abort(gaveUp(lockTimeout));
    };
    const timer = lockTimeout > 0 ? setInterval(look, msBetweenLooks) : undefined;
    try {
      return await work(controller.signal);
    } finally {
      clearInterval(timer);
    }
  }

  async #find(condition: string): Promise<string | undefined> {
    // A script leaves no portal open, whose snapshot a concurrent build would wait for.
    const text = `do $$ begin perform pg_stat_clear_snapshot(); end $$;
      select pid from pg_stat_activity as backend
      where datname = current_database() and state = 'active'
        and starts_with(query, ${quoteText(this.tag)}) and ${condition}`;
    const { connection, signal } = this.#observer;
    const { rows } = await connection.inTurn(() => {
      signal.throwIfAborted();
      return connection.send({ text, script: true });
    });
    return rows[0]?.[0] ?? undefined;
  }
}

function gaveUp(lockTimeout: number): DatamigError {
  const reason = `Gave up waiting for a lock (lockTimeout is ${showDuration(lockTimeout)})`;
  return new DatamigError('LOCK_TIMEOUT', reason, {
    hint: 'Let the older transactions end, or raise --lock-timeout, then run the command again.',
  });
}
