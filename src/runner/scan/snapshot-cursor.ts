import type { Queryable, TextRow } from '../../postgres/sql/query.js';

let opened = 0;

/** The rows of a query as they were at one moment, kept by the server and read a few at a time. */
export class SnapshotCursor {
  readonly #name: string;
  #buffer: TextRow[] = [];
  #isDrained = false;

  private constructor(name: string) {
    this.#name = name;
  }

  /**
   * The rows come in the order of their first `keyLength` columns. The cursor lasts until the real
   * transaction ends.
   */
  static async open(
    db: Queryable,
    query: string,
    values: readonly unknown[],
    keyLength: number,
  ): Promise<SnapshotCursor> {
    opened += 1;
    const cursor = new SnapshotCursor(`datamig_picks_${opened}`);
    const order = Array.from({ length: keyLength }, (_, part) => part + 1).join(', ');
    // A function in a filter sees the data as it is when it runs. The count makes the server run
    // all of the query for the first row, which is fetched at once.
    await db.query(
      `declare ${cursor.#name} no scroll cursor for with picked as materialized (${query})
       select * from picked where (select count(*) from picked) > 0 order by ${order}`,
      values,
    );
    await cursor.peek(db, 1);
    return cursor;
  }

  /** The next `count` rows, or all that are left. They stay until they are skipped. */
  async peek(db: Queryable, count: number): Promise<TextRow[]> {
    const wanted = count - this.#buffer.length;
    if (wanted > 0 && !this.#isDrained) {
      const { rows } = await db.query(`fetch ${wanted} from ${this.#name}`);
      this.#buffer = this.#buffer.concat(rows);
      this.#isDrained = rows.length < wanted;
      // An open cursor would keep a later step from altering the table.
      if (this.#isDrained) await db.query(`close ${this.#name}`);
    }
    return this.#buffer.slice(0, count);
  }

  skip(count: number): void {
    this.#buffer = this.#buffer.slice(count);
  }
}
