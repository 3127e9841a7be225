import type { StandardSchemaV1 } from '@standard-schema/spec';
import { suggest } from '../input/suggest.js';
import { misuse } from './column.js';
import { columnOfType } from './column-of-type.js';
import type { ColumnName, Columns, Inserted, Selected } from './row-types.js';
import { type Validation, validateRow } from './validate-row.js';

/**
 * One column of a row schema that is built at run time. `type` is a SQL type, such as
 * `numeric(5,2)` or `text[]`.
 */
export interface ColumnDescription {
  name: string;
  type: string;
  nullable?: boolean;
  primaryKey?: boolean;
  generated?: boolean;
}

/** The columns that a migration knows of, with no table name. Made by {@link row}. */
export interface RowSchema<C extends Columns = Columns> extends AnyRowSchema {
  readonly columns: C;
  /** Adds a unique constraint over several columns to tables made from this row schema. */
  unique(...names: ColumnName<C>[]): RowSchema<C>;
  /** Checks a row as an insert would, and returns all errors by column. */
  validate(value: unknown): Validation<Inserted<C>>;
  /** A row schema with more columns. One of the same name is replaced. */
  extend<More extends Columns>(columns: More): RowSchema<Omit<C, keyof More> & More>;
  pick<Name extends ColumnName<C>>(...names: (Name | readonly Name[])[]): RowSchema<Pick<C, Name>>;
  omit<Name extends ColumnName<C>>(...names: (Name | readonly Name[])[]): RowSchema<Omit<C, Name>>;
  readonly '~standard': StandardSchemaV1.Props<Inserted<C>>;
}

/** What datamig needs of a row schema, whatever its columns. */
export interface AnyRowSchema {
  readonly columns: Columns;
  readonly uniqueKeys: readonly (readonly string[])[];
}

/** The type of the rows that a row schema reads, as in `RowOf<typeof Thing>`. */
export type RowOf<Schema extends AnyRowSchema> = Selected<Schema['columns']>;

/**
 * Declares a row schema. Columns that it leaves out are never read or written.
 *
 * @example
 * const Thing = row({ id: col.bigint().primaryKey(), data: col.text(), ...timestamps() });
 * const Built = row([
 *   { name: 'id', type: 'bigint', primaryKey: true },
 *   { name: 'tags', type: 'text[]' },
 * ]);
 */
export function row<C extends Columns>(columns: C): RowSchema<C>;
export function row(columns: readonly ColumnDescription[]): RowSchema;
export function row(given: Columns | readonly ColumnDescription[]): object {
  if (Array.isArray(given)) return rowSchemaOf(fromDescriptions(given), []);
  return rowSchemaOf({ ...(given as Columns) }, []);
}

function rowSchemaOf(columns: Columns, uniqueKeys: AnyRowSchema['uniqueKeys']): object {
  checkColumns(columns);
  const validate = (value: unknown): Validation<unknown> => validateRow(columns, value);
  const known = (names: string[]): string[] => {
    const unknown = names.find((name) => !Object.hasOwn(columns, name));
    if (unknown !== undefined) {
      throw misuse(`There is no column ${unknown}.${suggest(unknown, Object.keys(columns))}`);
    }
    return names;
  };
  const narrow = (names: string[], keep: boolean): object => {
    const stays = (name: string): boolean => names.includes(name) === keep;
    const kept = Object.fromEntries(Object.entries(columns).filter(([name]) => stays(name)));
    return rowSchemaOf(
      kept,
      uniqueKeys.filter((key) => key.every(stays)),
    );
  };
  return Object.freeze({
    columns: Object.freeze(columns),
    uniqueKeys: Object.freeze(uniqueKeys),
    validate,
    unique: (...names: string[]) => rowSchemaOf(columns, [...uniqueKeys, known(names)]),
    extend: (more: Columns) => rowSchemaOf({ ...columns, ...more }, uniqueKeys),
    pick: (...names: string[]) => narrow(known(names.flat()), true),
    omit: (...names: string[]) => narrow(known(names.flat()), false),
    '~standard': {
      version: 1,
      vendor: 'datamig',
      validate: (value: unknown) => toStandard(validate(value)),
    },
  });
}

function toStandard(validation: Validation<unknown>): StandardSchemaV1.Result<unknown> {
  if (validation.ok) return { value: validation.value };
  return {
    issues: Object.entries(validation.errors).flatMap(([name, messages]) =>
      messages.map((message) => ({ message, path: name === '' ? [] : [name] })),
    ),
  };
}

function fromDescriptions(descriptions: readonly ColumnDescription[]): Columns {
  const entries = descriptions.map(({ name, type, nullable, primaryKey, generated }, index) => {
    if (typeof name !== 'string' || typeof type !== 'string') {
      throw misuse('Each column needs a name and a type');
    }
    if (descriptions.findIndex((other) => other.name === name) < index) {
      throw misuse(`Column ${name} is listed twice`);
    }
    let column = columnOfType(type);
    if (nullable) column = column.nullable();
    if (primaryKey) column = column.primaryKey();
    if (generated) column = column.generated();
    return [name, column] as const;
  });
  return Object.fromEntries(entries);
}

function checkColumns(columns: Columns): void {
  if (Object.keys(columns).length === 0) throw misuse('A row schema needs at least one column');
  for (const [name, column] of Object.entries(columns)) {
    if (!column?.spec?.codec) {
      throw misuse(`${name} is not a column. Write it as ${name}: col.text(), with the brackets`);
    }
    if (name === '' || name === '__proto__' || name.includes('\0')) {
      throw misuse(`${JSON.stringify(name)} cannot be the name of a column`);
    }
    if (column.spec.primaryKey && column.spec.nullable) {
      throw misuse(`Key column ${name} cannot be nullable()`);
    }
  }
}
