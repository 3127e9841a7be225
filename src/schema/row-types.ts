import type { ColumnTypes } from './column.js';

export type Columns = Readonly<Record<string, ColumnTypes>>;

type Flat<T> = { [K in keyof T]: T[K] } & {};
type NamesWith<C extends Columns, Trait extends 'key' | 'optional'> = {
  [K in keyof C]: true extends C[K]['~types'][Trait] ? K : never;
}[keyof C];

export type ColumnName<C extends Columns> = keyof C & string;
export type KeyName<C extends Columns> = NamesWith<C, 'key'>;
/** A column whose type is not known may be one that is `NOT NULL`. */
export type NotNullName<C extends Columns> = {
  [K in ColumnName<C>]: unknown extends Read<C, K> ? K : null extends Read<C, K> ? never : K;
}[ColumnName<C>];
type Read<C extends Columns, K extends keyof C> = C[K]['~types']['read'];
export type Written<C extends Columns> = { -readonly [K in keyof C]: C[K]['~types']['write'] };

/** A row as it is read. */
export type Selected<C extends Columns> = Flat<{
  -readonly [K in keyof C]: C[K]['~types']['read'];
}>;

/** Some of a row's columns, to be written. `undefined` leaves a column alone. */
export type Patch<C extends Columns> = { [K in keyof C]?: Written<C>[K] | undefined };

/** A row to insert. */
export type Inserted<C extends Columns> = Flat<
  Patch<C> & Omit<Written<C>, NamesWith<C, 'optional'>>
>;

/** A patch with the key of the row that it is for. */
export type KeyedPatch<C extends Columns> = Flat<Patch<C> & Pick<Written<C>, KeyName<C>>>;

type ExtraNames<T, C extends Columns> = T extends object
  ? string extends keyof T
    ? never
    : Exclude<keyof T, keyof C>
  : never;

/**
 * TypeScript looks for extra properties only in fresh object literals. Joined to an argument, this
 * finds them in any `T`.
 */
export type OnlyColumns<T, C extends Columns> = [ExtraNames<T, C>] extends [never]
  ? unknown
  : { 'the row schema has no column named': ExtraNames<T, C> };
