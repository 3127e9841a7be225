import { DatamigError, messageOf } from '../../errors/datamig-error.js';
import { suggest } from '../../input/suggest.js';
import type { Parameters } from '../../postgres/sql/quote.js';
import { arrayLiteral } from '../../schema/codecs/array-codec.js';
import { binaryTextArray } from '../../schema/codecs/binary-array.js';
import { describeType, InvalidValue } from '../../schema/codecs/codec.js';
import { encodeChange } from '../../schema/encode-value.js';
import type { Secrets } from '../../secrets/secrets.js';
import { type BoundColumn, type BoundTable, showKey } from '../bound-table.js';

/**
 * One column of many rows, as the server's text. `undefined` is a row that leaves the column out.
 */
export type Cells = (string | null | undefined)[];

/** Rows to write, held by column, so that any number of them travels as a few parameters. */
export class ColumnArrays {
  readonly table: BoundTable;
  readonly count: number;
  readonly cells = new Map<BoundColumn, Cells>();

  constructor(table: BoundTable, count: number) {
    this.table = table;
    this.count = count;
  }

  static encode(table: BoundTable, rows: readonly unknown[], secrets: Secrets): ColumnArrays {
    const arrays = new ColumnArrays(table, rows.length);
    const identify = (index: number): string => identifyGiven(table, rows[index], index);
    for (let index = 0; index < rows.length; index += 1) {
      const row = asRow(table, rows[index]);
      for (const name in row) {
        if (row[name] !== undefined) {
          arrays.set(columnOf(table, name), index, row[name], secrets, identify);
        }
      }
    }
    return arrays;
  }

  of(column: BoundColumn): Cells {
    let cells = this.cells.get(column);
    if (!cells) {
      cells = new Array<Cells[number]>(this.count).fill(undefined);
      this.cells.set(column, cells);
    }
    return cells;
  }

  set(
    column: BoundColumn,
    index: number,
    value: unknown,
    secrets: Secrets,
    identify: (index: number) => string,
  ): void {
    if (column.spec.sensitive) secrets.add(value);
    try {
      this.of(column)[index] = column.encode(value);
    } catch (cause) {
      throw invalidValue(this.table, column, cause).at({ row: identify(index) });
    }
  }

  /** Like {@link set}, but it leaves out a value that would not change what is `stored`. */
  setIfChanged(
    column: BoundColumn,
    index: number,
    value: unknown,
    stored: string | null,
    secrets: Secrets,
    identify: (index: number) => string,
  ): void {
    let cell: Cells[number];
    try {
      cell = encodeChange(column, value, stored);
    } catch (cause) {
      if (column.spec.sensitive) secrets.add(value);
      throw invalidValue(this.table, column, cause).at({ row: identify(index) });
    }
    if (cell === undefined) return;
    if (column.spec.sensitive) secrets.add(value);
    this.of(column)[index] = cell;
  }

  pick(indexes: readonly number[]): ColumnArrays {
    if (indexes.length === this.count) return this;
    const picked = new ColumnArrays(this.table, indexes.length);
    for (const [column, cells] of this.cells) {
      const some = indexes.map((index) => cells[index]);
      if (some.some((cell) => cell !== undefined)) picked.cells.set(column, some);
    }
    return picked;
  }

  /**
   * The rows of each statement. They agree on which of the `alike` columns they set, and they stay
   * far below the server's limit of 1 GB to a message.
   */
  statements(alike: readonly BoundColumn[]): number[][] {
    const all = [...this.cells.values()];
    const mixed = alike
      .map((column) => this.cells.get(column))
      .filter((cells) => cells?.includes(undefined));
    const open = new Map<string, { indexes: number[]; size: number }>();
    const statements: number[][] = [];
    for (let index = 0; index < this.count; index += 1) {
      let signature = '';
      for (const cells of mixed) signature += cells?.[index] === undefined ? '-' : '+';
      let statement = open.get(signature);
      if (!statement || statement.size > statementBytes) {
        statement = { indexes: [], size: 0 };
        open.set(signature, statement);
        statements.push(statement.indexes);
      }
      statement.indexes.push(index);
      for (const cells of all) statement.size += (cells[index]?.length ?? 0) + 8;
    }
    return statements;
  }

  /**
   * Names a row by its key, or by its place in the call where the database has yet to make the key.
   */
  identify(index: number, place = index): string {
    const texts = this.table.primaryKey.map((column) => this.cells.get(column)?.[index]);
    if (texts.length === 0 || texts.includes(undefined)) return `#${place + 1}`;
    return showKey(this.table.primaryKey, texts);
  }

  /**
   * A subquery `v` with a column for each of ours; {@link expressionFor} names them.
   * With `numbered`, `v.place` counts the rows from 0.
   */
  unnest(parameters: Parameters, numbered = false): string {
    const columns = [...this.cells].flatMap(([column, cells]) => {
      const values = `${unnestCells(column, cells, parameters)} as c${column.index}`;
      if (!cells.includes(undefined)) return values;
      const flags = `{${cells.map((cell) => (cell === undefined ? 'f' : 't')).join(',')}}`;
      return [values, `unnest(${parameters.add(flags, 'boolean[]')}) as has${column.index}`];
    });
    if (numbered) columns.push(`generate_series(0, ${this.count - 1}) as place`);
    if (columns.length === 0) return `generate_series(1, ${this.count}) as v`;
    return `(select ${columns.join(', ')}) as v`;
  }

  /**
   * The expression for a column: its value from {@link unnest}, and `otherwise` for rows that leave
   * it out.
   */
  expressionFor(column: BoundColumn, otherwise: string): string {
    const cells = this.cells.get(column);
    if (!cells) return otherwise;
    const value = `v.c${column.index}`;
    if (!cells.includes(undefined)) return value;
    return `case when v.has${column.index} then ${value} else ${otherwise} end`;
  }
}

const statementBytes = 32 * 2 ** 20;

/** Types whose text is often long, or full of the quotes and backslashes that a literal escapes. */
const bulkyTypes = new Set(['text', 'varchar', 'citext', 'json', 'jsonb', 'bytea']);

export function unnestCells(
  { live, spec }: BoundColumn,
  cells: Cells,
  parameters: Parameters,
): string {
  // `unnest` would flatten an array of arrays and spread a composite, so those travel as text too.
  if (bulkyTypes.has(live.elementName) || live.array || spec.kind === 'custom') {
    return `unnest(${parameters.add(binaryTextArray(cells), 'text[]')})::${live.plainType}`;
  }
  return `unnest(${parameters.add(arrayLiteral(cells), `${live.plainType}[]`)})`;
}

export function columnOf(table: BoundTable, name: string): BoundColumn {
  const column = table.columns.get(name);
  if (column) return column;
  throw new DatamigError(
    'UNDECLARED_COLUMN',
    `The row schema has no column ${name}.${suggest(name, [...table.columns.keys()])}`,
    {
      hint: 'Add the column to the row schema, or leave it out.',
      table: table.label,
    },
  );
}

export function invalidValue(table: BoundTable, column: BoundColumn, cause: unknown): DatamigError {
  const details = {
    hint: 'Correct the value in the migration, or the column in its row schema.',
    table: table.label,
    column: column.name,
  };
  if (cause instanceof Error && cause.name === new InvalidValue().name) {
    return new DatamigError('INVALID_VALUE', `The value ${messageOf(cause)}`, details);
  }
  // Any other error comes from the column's own serialize function, and may quote the value.
  const reason = 'The value cannot be serialized';
  if (column.spec.sensitive) return new DatamigError('INVALID_VALUE', reason, details);
  return new DatamigError('INVALID_VALUE', `${reason}: ${messageOf(cause)}`, { ...details, cause });
}

function isRow(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return !Array.isArray(value) && !(value instanceof Promise);
}

export function asRow(table: BoundTable, value: unknown): Record<string, unknown> {
  if (isRow(value)) return value;
  throw new DatamigError(
    'INVALID_VALUE',
    `A row must be an object of columns, not ${describeType(value)}`,
    {
      hint:
        'Give an object such as { name: value }. ' +
        'A map leaves a row alone by returning undefined.',
      table: table.label,
    },
  );
}

function identifyGiven({ primaryKey }: BoundTable, row: unknown, index: number): string {
  const values = primaryKey.map(({ name }) => Reflect.get(Object(row), name));
  if (values.length === 0 || values.includes(undefined)) return `#${index + 1}`;
  return showKey(primaryKey, values.map(String));
}
