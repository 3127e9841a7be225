import { DatamigError } from '../errors/datamig-error.js';
import { madeUpValue } from '../sandbox/synthetic/made-up-value.js';
import { isOptional } from '../schema/column-spec.js';
import type { Columns, Patch, Selected } from '../schema/row-types.js';
import { type BoundColumn, type BoundTable, columnList } from '../tables/bound-table.js';
import type { Scope } from '../tables/callback/scope.js';
import type { Within } from '../tables/kysely/create-db.js';
import { asRow } from '../tables/rows/column-arrays.js';
import { decodeRows, type Row } from '../tables/rows/decode-rows.js';
import { insertRows } from '../tables/rows/insert-rows.js';
import { type TableHandle, tableHandle } from '../tables/rows/table-handle.js';
import { withRequiredColumns } from './with-required-columns.js';

interface CreateOptions {
  /**
   * False skips `min`, `max`, `oneOf`, `clamp` and JSON schemas, to set up the bad rows that a
   * migration repairs.
   */
  rules?: boolean;
}

/**
 * A table handle with a factory.
 *
 * @example
 * const user = await tables.users.create({ name: ' Ada ' });
 * await tables.orders.createMany(3, (index) => ({ user_id: user.id, total: `${index}.00` }));
 */
export interface TestTable<C extends Columns> extends TableHandle<C> {
  /**
   * Inserts a row, with made-up values in the required columns that are not given, and returns it
   * as stored.
   */
  create(overrides?: Patch<C>, options?: CreateOptions): Promise<Selected<C>>;
  createMany(rows: readonly Patch<C>[], options?: CreateOptions): Promise<Selected<C>[]>;
  createMany(
    count: number,
    overrides?: Patch<C> | ((index: number) => Patch<C>),
    options?: CreateOptions,
  ): Promise<Selected<C>[]>;
  /** Every row, in key order. */
  all(): Promise<Selected<C>[]>;
}

/** Each call is a transaction of its own, so that one which fails leaves the test able to go on. */
export function testTable(table: BoundTable, outer: Scope, within: Within): TestTable<Columns> {
  const columns = [...table.columns.values()];
  const complete = withRequiredColumns(table);
  const lenient = withoutRules(complete);
  let made = 0;

  const makeUp = async (column: BoundColumn, n: number): Promise<unknown> => {
    const value = await madeUpValue(
      { query: (...args) => within((scope) => scope.query(args[0], args[1])) },
      column,
      n,
    );
    if (value !== undefined) return value;
    throw new DatamigError('INVALID_VALUE', 'No value can be made up for this required column', {
      hint: 'Pass one to create().',
      table: table.label,
      column: column.name,
    });
  };
  const createAll = async (
    overrides: readonly unknown[],
    { rules = true }: CreateOptions = {},
  ): Promise<Row[]> => {
    const rows: Row[] = [];
    for (const given of overrides) {
      const row = { ...asRow(table, given) };
      made += 1;
      const n = made;
      for (const column of complete.columns.values()) {
        // The temp table does not know how the real one filled a generated column, unless it is a
        // number, time or UUID.
        const isUnfilled =
          column.spec.generated && !column.spec.nullable && !column.live.hasDefault;
        const isGiven = Object.hasOwn(row, column.name) && row[column.name] !== undefined;
        if (!isGiven && (isUnfilled || !isOptional(column.spec))) {
          row[column.name] = await makeUp(column, n);
        }
      }
      rows.push(row);
    }
    return within(async (scope) => {
      const stored = (await insertRows(scope, rules ? complete : lenient, rows, columns)) as Row[];
      // As in a real table, ids that the migration makes must come after those that the test chose.
      for (const { name, sql } of columns.filter(hasSequence)) {
        const highest = `select setval(pg_get_serial_sequence($1, $2), max(${sql}))
          from ${table.sql} having max(${sql}) > 0`;
        if (rows.some((row) => row[name] !== undefined)) {
          await scope.query(highest, [table.sql, name]);
        }
      }
      return stored;
    });
  };
  const all = (): Promise<Row[]> =>
    within(async (scope) => {
      const order = table.primaryKey.length > 0 ? columnList(table.primaryKey) : 'ctid';
      const { rows } = await scope.query(
        `select ${columnList(columns)} from ${table.sql} order by ${order}`,
      );
      return decodeRows(scope, table, rows);
    });

  const operations = (['insert', 'update', 'upsert', 'delete', 'findAllBy'] as const).map(
    (name) => [
      name,
      (...args: unknown[]) =>
        within((scope) => Reflect.apply(tableHandle(scope, table)[name], undefined, args)),
    ],
  );
  return {
    ...tableHandle(outer, table),
    ...Object.fromEntries(operations),
    async *stream() {
      yield* await all();
    },
    all,
    create: async (overrides: Row = {}, options?: CreateOptions) =>
      (await createAll([overrides], options))[0],
    createMany(
      first: number | Row[],
      second?: Row | ((index: number) => Row),
      third?: CreateOptions,
    ) {
      if (Array.isArray(first)) return createAll(first, second as CreateOptions);
      const overrides = Array.from({ length: first }, (_, index) => {
        if (typeof second === 'function') return second(index);
        return second ?? {};
      });
      return createAll(overrides, third);
    },
  };
}

function hasSequence({ live }: BoundColumn): boolean {
  return (
    live.identity !== '' ||
    (/^int/.test(live.elementName) && /^nextval/.test(live.defaultSql ?? ''))
  );
}

/** The same table, with columns that check the type of a value and none of its rules. */
function withoutRules(table: BoundTable): BoundTable {
  const columns = new Map<string, BoundColumn>();
  for (const [name, column] of table.columns) {
    const encode = (value: unknown): string | null => {
      if (value === null) return null;
      return column.spec.codec.encode(value);
    };
    columns.set(name, { ...column, encode });
  }
  return { ...table, columns };
}
