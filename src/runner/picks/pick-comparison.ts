import { ParensNode } from 'kysely';
import { DatamigError } from '../../errors/datamig-error.js';
import type { Checkpoint } from '../../ledger/journal.js';
import type { ScanStep } from '../../migration/steps.js';
import type { Queryable, TextRow } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import { type BoundTable, type BoundTables, columnList } from '../../tables/bound-table.js';
import { BindingCompiler } from '../../tables/kysely/binding-compiler.js';
import { countRowsWith, keyArrays, scanKeyOf, toColumns } from '../../tables/rows/key-list.js';
import type { Key, KeyRange } from '../../tables/rows/key-range.js';
import { SnapshotCursor } from '../scan/snapshot-cursor.js';
import { nodesOf, type StepExpression, type StepTraits } from '../scan/step-traits.js';
import { inWindow, type Window } from '../scan/window.js';
import { choices, valuesAdvice } from './batch-dependence.js';

const rowsAtOnce = 1000;

/** Compares what each batch picks and computes with what one statement would have. */
export class PickComparison {
  readonly #tables: BoundTables;
  readonly #table: BoundTable;
  readonly #step: ScanStep;
  readonly #filters: readonly StepExpression[];
  readonly #values: readonly StepExpression[];
  /** What one statement would have picked before any write, by the number of the range. */
  readonly #firstPicks = new Map<number, SnapshotCursor>();

  constructor(
    tables: BoundTables,
    table: BoundTable,
    step: ScanStep,
    { filters, values }: StepTraits,
  ) {
    this.#tables = tables;
    this.#table = table;
    this.#step = step;
    this.#filters = filters;
    this.#values = values.filter(({ seesOwnWrites, reach }) => seesOwnWrites && !reach.volatile);
  }

  /** It is of no use where the two cannot differ, or would differ by chance alone. */
  get isUseful(): boolean {
    if (this.#filters.some(({ reach }) => reach.volatile)) return false;
    return [...this.#filters, ...this.#values].some(({ seesOwnWrites }) => seesOwnWrites);
  }

  async begin(db: Queryable, ranges: readonly Checkpoint[]): Promise<void> {
    for (const { range, cursor, upto, done } of ranges) {
      if (done || upto === null || this.#firstPicks.has(range)) continue;
      const [query, values] = this.#query({ after: cursor, upto });
      this.#firstPicks.set(
        range,
        await SnapshotCursor.open(db, query, values, scanKeyOf(this.#table).length),
      );
    }
  }

  /** Reads what the batch picks and computes. It must be called before the batch writes. */
  async read(db: Queryable, window: Window): Promise<TextRow[]> {
    const [query, values] = this.#query(window);
    const order = columnList(scanKeyOf(this.#table), quoteName(this.#table.tableKey));
    return (await db.query(`${query} order by ${order}`, values)).rows;
  }

  /** Fails if the batch picked other rows or computed other values. Deleted rows do not count. */
  async compare(
    db: Queryable,
    range: number,
    picked: readonly TextRow[],
    isLast: boolean,
  ): Promise<void> {
    const first = this.#firstPicks.get(range);
    let next = 0;
    while (first && (isLast || next < picked.length)) {
      const rows = await first.peek(db, rowsAtOnce);
      if (rows.length === 0) break;
      const passedOver: Key[] = [];
      let used = 0;
      for (const row of rows) {
        const own = picked[next];
        if (!own && !isLast) break;
        used += 1;
        if (own && isSame(this.#keyOf(own), this.#keyOf(row))) {
          if (!isSame(own, row)) throw this.#failure('A batch computes other values', valuesAdvice);
          next += 1;
        } else {
          passedOver.push(this.#keyOf(row));
        }
      }
      first.skip(used);
      await this.#assertGone(db, passedOver);
    }
    if (next < picked.length) throw this.#otherRows();
  }

  async #assertGone(db: Queryable, keys: readonly Key[]): Promise<void> {
    if (keys.length === 0) return;
    const columns = toColumns(this.#table, keys);
    const left = await countRowsWith(db, this.#table, (values) => keyArrays(columns, values));
    if (left > 0) throw this.#otherRows();
  }

  #query(range: KeyRange): [query: string, values: unknown[]] {
    const table = this.#table;
    const alias = quoteName(table.tableKey);
    const parameters = new Parameters();
    const compiler = new BindingCompiler(this.#tables, { scanned: table });
    const values = this.#values
      .filter(({ readsOtherRows }) => readsOtherRows)
      .map(({ node }) => `${compiler.fragment(ParensNode.create(node), parameters)}::text`);
    const columns = [columnList(scanKeyOf(table), alias), ...values].join(', ');
    const condition = inWindow(this.#tables, table, range, nodesOf(this.#filters), parameters);
    return [
      `select ${columns} from ${table.sql} as ${alias} where ${condition}`,
      parameters.values,
    ];
  }

  #keyOf(row: TextRow): Key {
    return row.slice(0, scanKeyOf(this.#table).length).map(String);
  }

  #otherRows(): DatamigError {
    return this.#failure(
      'A batch picks other rows',
      "Each batch's filter sees what the batches before it wrote.",
    );
  }

  #failure(what: string, advice: string): DatamigError {
    return new DatamigError(
      'BATCH_DEPENDENT',
      `${what} than one statement would, so the result depends on the batch size`,
      {
        hint: `${advice} ${choices(this.#step)}`,
      },
    );
  }
}

function isSame(a: readonly (string | null)[], b: readonly (string | null)[]): boolean {
  return a.every((text, index) => text === b[index]);
}
