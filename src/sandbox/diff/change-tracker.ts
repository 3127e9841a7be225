import type { LiveTable } from '../../postgres/catalog/live-table.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { quoteTable } from '../../postgres/sql/quote.js';
import { queryAll } from '../../postgres/sql/together.js';
import { totalOf } from '../../tables/counts/counts.js';
import { readActivity } from '../../tables/counts/read-activity.js';

/** Keeps a temp table's rows as each migration finds them, to work out what the migration did. */
export class ChangeTracker {
  readonly #table: LiveTable;
  readonly #baseline: string;
  /** A relation that held the table's rows when its counters stood at `writes`. */
  #known: { sql: string; writes: number | undefined } | undefined;

  constructor(table: LiveTable, baseline: string) {
    this.#table = table;
    this.#baseline = baseline;
  }

  /** Names a relation that has the table's rows already, such as the real table of a whole copy. */
  async startFrom(db: Queryable, sql: string): Promise<void> {
    this.#known = { sql, writes: await this.#writes(db) };
  }

  /** A relation that holds the table's rows as they are now, whatever is written to it next. */
  async takeBaseline(db: Queryable): Promise<string> {
    const writes = await this.#writes(db);
    if (!this.#known || writes === undefined || this.#known.writes !== writes) {
      await queryAll(db, [
        `delete from ${this.#baseline}`,
        `insert into ${this.#baseline} select * from ${quoteTable(this.#table)}`,
        `analyze ${this.#baseline}, ${quoteTable(this.#table)}`,
      ]);
      this.#known = { sql: this.#baseline, writes };
    }
    return this.#known.sql;
  }

  /** Undefined where the server does not count. */
  async #writes(db: Queryable): Promise<number | undefined> {
    const { family } = this.#table;
    const { tracksCounts, tables } = await readActivity(db, family);
    if (!tracksCounts) return undefined;
    return tables
      .filter(({ oid }) => family.includes(oid))
      .reduce((sum, table) => sum + totalOf(table), 0);
  }
}

/** Makes the empty table in which a tracker keeps rows. */
export function baselineStatement(name: string, tableSql: string): string {
  return `create temp table ${name} on commit drop as select * from ${tableSql} with no data`;
}
