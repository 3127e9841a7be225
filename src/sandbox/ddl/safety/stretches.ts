import type { Transaction } from '../../../postgres/connection/transaction.js';
import { type Result, select } from '../../../postgres/sql/query.js';
import { quoteName } from '../../../postgres/sql/quote.js';

interface DdlStretch {
  readOnly: boolean;
  done: string[];
}

/**
 * Runs statements so that each can be undone, and can be read-only. Both take a savepoint, and more
 * than 64 that are kept slow the whole server. So statements of one kind in a row share one, and
 * one is undone by going back and running the others again.
 */
export class Stretches {
  readonly #db: Transaction;
  #open: DdlStretch | undefined;

  constructor(db: Transaction) {
    this.#db = db;
  }

  /** The server takes only one statement by this way, whatever our parser made of the text. */
  async run(sql: string, { readOnly }: { readOnly: boolean }): Promise<void> {
    const { done } = await this.#enter(readOnly);
    await this.#db.query(sql);
    done.push(sql);
  }

  /** Runs a query that changes nothing. */
  async ask(sql: string): Promise<Result> {
    await this.#db.script(['savepoint datamig_ask', 'set transaction read only']);
    const result = await this.#db.query(sql);
    await this.#db.script(['rollback to datamig_ask', 'release datamig_ask']);
    return result;
  }

  /** Gives a way back to this point, which also ends the state that a server error leaves. */
  async mark(): Promise<() => Promise<void>> {
    const stretch = this.#open ?? (await this.#enter(false));
    const { length } = stretch.done;
    return async () => {
      const open = this.#open;
      if (!open) return;
      const kept = open === stretch ? open.done.slice(0, length) : [];
      await this.#db.script(['rollback to datamig_ddl', 'release datamig_ddl']);
      this.#open = undefined;
      for (const sql of kept) await this.run(sql, open);
    };
  }

  /**
   * Releasing a savepoint makes the transaction writable again, so deferred triggers fire first.
   */
  async close(): Promise<void> {
    if (!this.#open) return;
    if (this.#open.readOnly) await this.#db.query('set constraints all immediate');
    await this.#release();
    this.#open = undefined;
  }

  async #enter(readOnly: boolean): Promise<DdlStretch> {
    if (this.#open?.readOnly !== readOnly) await this.close();
    if (!this.#open) {
      await this.#db.query('savepoint datamig_ddl');
      this.#open = { readOnly, done: [] };
      // A function that has run before has plans which may name the real tables.
      await this.#db.query('discard plans');
      if (readOnly) await this.#db.query('set transaction read only');
    }
    return this.#open;
  }

  /** SET CONSTRAINTS ALL lasts for the transaction, and also holds for constraints made later. */
  async #release(): Promise<void> {
    await this.#db.script(['release datamig_ddl', ...(await deferringStatements(this.#db))]);
  }
}

export async function deferringStatements(db: Transaction): Promise<string[]> {
  const deferred = await select<{ name: string }>(
    db,
    `select distinct conname as name from pg_constraint
     where connamespace = pg_my_temp_schema() and condeferred`,
  );
  return deferred.map(({ name }) => `set constraints pg_temp.${quoteName(name)} deferred`);
}
