import { type Queryable, select, selectOne } from '../../postgres/sql/query.js';
import { Parameters } from '../../postgres/sql/quote.js';
import { isOfStore } from '../store.js';
import type { Restoring } from './restorer.js';

/**
 * Gives the stored transactions, last first. Where two wrote the same row, the second had to wait
 * for the first to commit, and so has the entry with the higher id.
 */
export class BatchOrder {
  readonly #restoring: Restoring;
  /** A dry run cannot delete the entries that it has undone, so it works through a list. */
  #listed: string[] | undefined;

  constructor(restoring: Restoring) {
    this.#restoring = restoring;
  }

  async next(db: Queryable): Promise<string | undefined> {
    const { store, notes } = this.#restoring;
    const parameters = new Parameters();
    const read = async (rest: string): Promise<string[]> => {
      const query = `select batch from ${this.#open(parameters)} ${rest}`;
      return (await select<{ batch: string }>(db, query, parameters.values)).map(
        (row) => row.batch,
      );
    };
    if (store === notes) return (await read('order by id desc limit 1'))[0];
    this.#listed ??= await read('group by batch order by max(id)');
    return this.#listed.pop();
  }

  async rowsLeft(db: Queryable): Promise<number> {
    const parameters = new Parameters();
    const query = `select coalesce(sum(row_count), 0) as rows from ${this.#open(parameters)}`;
    return (await selectOne<{ rows: number }>(db, query, parameters.values)).rows;
  }

  #open(parameters: Parameters): string {
    const { store } = this.#restoring;
    return `${store.sql} where ${isOfStore(store, parameters)} and not undone`;
  }
}
