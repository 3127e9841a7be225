import { DatamigError } from '../../errors/datamig-error.js';
import { type Queryable, selectOne } from '../../postgres/sql/query.js';
import { Parameters } from '../../postgres/sql/quote.js';
import {
  type BoundColumn,
  type BoundTable,
  columnList,
  showKey,
} from '../../tables/bound-table.js';
import { scanKeyOf } from '../../tables/rows/key-list.js';
import { compareKey, inRange, type Key, type KeyRange } from '../../tables/rows/key-range.js';
import { asKeys } from './keys.js';
import type { Window } from './window.js';

/** About this many pages are read to find where to split a range. */
const pagesToRead = 500;

/** Finds places among the keys of a table, each with a bounded amount of work. */
export class KeySpace {
  readonly table: BoundTable;
  readonly key: readonly BoundColumn[];
  readonly #columns: string;
  readonly #allKeys: string;

  constructor(table: BoundTable) {
    this.table = table;
    this.key = scanKeyOf(table);
    this.#columns = columnList(this.key, 't');
    this.#allKeys = `select ${this.#columns} from ${table.sql} as t`;
  }

  async highest(db: Queryable): Promise<Key | undefined> {
    const order = this.key.map(({ sql }) => `t.${sql} desc`).join(', ');
    const query = `${this.#allKeys} order by ${order} limit 1`;
    await this.#assertNameable(db, query, []);
    const { rows } = await db.query(query);
    return asKeys(rows)[0];
  }

  /** The next `size` keys of a range, whether or not the step's filters match them. */
  async window(db: Queryable, { after, upto }: KeyRange, size: number): Promise<Window> {
    const parameters = new Parameters();
    const start = after ? `where ${compareKey('t', this.key, '>', after, parameters)}` : '';
    const next = `${this.#allKeys} ${start} order by ${this.#columns}`;
    await this.#assertNameable(db, `${next} limit ${size}`, parameters.values);
    const parts = this.key.map((_, part) => `k${part}`).join(', ');
    // The range's end is compared outside the subquery. If it were inside, a planner with no
    // statistics would take the range to be small, and sort all of it. The server counts the range
    // only if this is its last window.
    const { rows } = await db.query(
      `select case when is_inside is not true then (${this.#count({ after, upto }, parameters)}) end,
         ${parts}
       from (select) as one left join (
         select ${compareKey('t', this.key, '<', upto, parameters)}, ${this.#columns}
         from (${next} offset ${size - 1} limit 1) as t
       ) as found(is_inside, ${parts}) on true`,
      parameters.values,
    );
    const [left, ...end] = asKeys(rows)[0] ?? [];
    if (left) return { after, upto, cursor: upto, scanned: Number(left), last: true };
    // The window reaches to the last of the rows that share its end.
    if (this.table.hasTies) return { ...(await this.whole(db, { after, upto: end })), last: false };
    return { after, upto: end, cursor: end, scanned: size, last: false };
  }

  /** Gives all of a range as one window. */
  async whole(db: Queryable, { after, upto }: KeyRange): Promise<Window> {
    const parameters = new Parameters();
    const { rows } = await db.query(this.#count({ after, upto }, parameters), parameters.values);
    return { after, upto, cursor: upto, scanned: Number(rows[0]?.[0]), last: true };
  }

  #count(range: KeyRange, parameters: Parameters): string {
    const condition = inRange('t', this.key, range, parameters);
    return `select count(*) from ${this.table.sql} as t where ${condition}`;
  }

  /** Gives up to `parts - 1` keys that cut a range about evenly, judged by some of its pages. */
  async splitPoints(db: Queryable, range: KeyRange, parts: number): Promise<readonly Key[]> {
    const { pages } = await selectOne<{ pages: number }>(
      db,
      `select sum(pg_relation_size(oid)) / current_setting('block_size')::int as pages
       from unnest($1::oid[]) as oid`,
      [this.table.live.family],
    );
    const percent = Math.min(100, (100 * pagesToRead) / pages);
    const parameters = new Parameters();
    const names = this.key.map((_, index) => `k${index}`).join(', ');
    const { rows } = await db.query(
      `select ${names} from (
         select ${this.#columns}, row_number() over (order by ${this.#columns}), count(*) over ()
         from ${this.table.sql} as t tablesample system (${percent})
         where ${inRange('t', this.key, range, parameters)} and ${this.#isNameable}
       ) as seen(${names}, place, total)
       where place < total and place * ${parts} / total > (place - 1) * ${parts} / total
       order by place`,
      parameters.values,
    );
    return asKeys(rows);
  }

  /**
   * SQL for the condition that a key can be sent back to the server. Some encodings have two codes
   * for one Unicode character, and a key with the rarer one would come back as another key.
   */
  get #isNameable(): string {
    if (!this.table.live.hasLossyEncoding) return 'true';
    const survives = ({ sql }: BoundColumn): string =>
      `t.${sql}::text collate "C" = convert_from(convert_to(t.${sql}::text, 'UTF8'), 'UTF8')`;
    return this.key.map(survives).join(' and ');
  }

  async #assertNameable(db: Queryable, keys: string, values: readonly unknown[]): Promise<void> {
    if (!this.table.live.hasLossyEncoding) return;
    const { rows } = await db.query(
      `select * from (${keys}) as t where not (${this.#isNameable}) limit 1`,
      values,
    );
    if (!rows[0]) return;
    throw new DatamigError(
      'INVALID_VALUE',
      "The key does not survive the way from the database's encoding to UTF-8 and back",
      {
        hint:
          "Rewrite it with convert_from(convert_to(key, 'UTF8'), 'UTF8') first, " +
          'or use one statement in a once() step.',
        row: showKey(this.key, rows[0]),
      },
    );
  }
}
