import { type BoundColumn, type BoundTable, columnList } from '../postgres/bound-table.js';
import { compareKey, inRange, type Key, type KeyRange } from '../postgres/key-range.js';
import { type Queryable, selectOne } from '../postgres/query.js';
import { Parameters } from '../postgres/quote.js';

/** The keys that one batch looks at. */
export interface Window extends KeyRange {
  scanned: number;
  /** Whether it reaches the end of its range. */
  last: boolean;
}

const samplePages = 500;

/** Finds places among the keys of a table, each with a bounded amount of work. */
export class KeySpace {
  readonly table: BoundTable;
  readonly key: readonly BoundColumn[];
  readonly #columns: string;

  constructor(table: BoundTable) {
    this.table = table;
    this.key = table.scanKey ?? table.primaryKey;
    this.#columns = columnList(this.key, 't');
  }

  async highest(db: Queryable): Promise<Key | undefined> {
    const order = this.key.map(({ sql }) => `t.${sql} desc`).join(', ');
    const { rows } = await db.query(`select ${this.#columns} from ${this.table.sql} as t order by ${order} limit 1`);
    return rows[0] as Key | undefined;
  }

  /** The next `size` keys of a range, whether or not the step's filters match them. */
  async window(db: Queryable, { after, upto }: KeyRange, size: number): Promise<Window> {
    const parameters = new Parameters();
    const start = after ? `where ${compareKey('t', this.key, '>', after, parameters)}` : '';
    // The end is compared outside. Inside, a planner with no statistics takes the range to be small and sorts it whole.
    const { rows } = await db.query(
      `select ${compareKey('t', this.key, '<', upto, parameters)}, ${this.#columns}
       from (select ${this.#columns} from ${this.table.sql} as t ${start} order by ${this.#columns} offset ${size - 1} limit 1) as t`,
      parameters.values,
    );
    const [isInside, ...key] = rows[0] ?? [];
    if (isInside === 't') return { after, upto: key as string[], scanned: size, last: false };
    const rest = new Parameters();
    const condition = inRange('t', this.key, { after, upto }, rest);
    const counted = await db.query(`select count(*) from ${this.table.sql} as t where ${condition}`, rest.values);
    return { after, upto, scanned: Number(counted.rows[0]?.[0]), last: true };
  }

  /** Up to `parts - 1` keys that cut a range into parts with about as many rows each, from a sample of pages. */
  async splitPoints(db: Queryable, range: KeyRange, parts: number): Promise<Key[]> {
    const { pages } = await selectOne<{ pages: number }>(
      db,
      `select sum(pg_relation_size(oid)) / current_setting('block_size')::int as pages from unnest($1::oid[]) as oid`,
      [this.table.live.family],
    );
    const percent = Math.min(100, (100 * samplePages) / pages);
    const parameters = new Parameters();
    const names = this.key.map((_, index) => `k${index}`).join(', ');
    const { rows } = await db.query(
      `select ${names} from (
         select ${this.#columns}, row_number() over (order by ${this.#columns}), count(*) over ()
         from ${this.table.sql} as t tablesample system (${percent}) where ${inRange('t', this.key, range, parameters)}
       ) as sample(${names}, place, total)
       where place < total and place * ${parts} / total > (place - 1) * ${parts} / total order by place`,
      parameters.values,
    );
    return rows as Key[];
  }
}
