import type { Expression, ExpressionBuilder, SqlBool, UpdateObject } from 'kysely';
import type { Written } from '../schema/row-types.js';
import type { ColumnsOf, KyselyTables } from './context.js';
import type { Tables } from './table.js';

type Builder<T extends Tables, Key extends keyof T & string> = ExpressionBuilder<
  KyselyTables<T>,
  Key
>;

/** What Kysely's own `set` takes. */
export type KyselyValues<T extends Tables, Key extends keyof T & string> = UpdateObject<
  KyselyTables<T>,
  Key
>;

/** Kysely gives a comparison the type `SqlBool`, which it does not let a boolean column take. */
type BooleanExpression<Value> = boolean extends Value
  ? Expression<SqlBool | Extract<Value, null>>
  : never;

/** A CASE of literals has the type `string`. An enum column takes it, and the server checks it. */
type Label<Value> = [Value] extends [string | null] ? Expression<string | Value> : never;

type AlsoAccepted<Value> = BooleanExpression<Value> | Label<Value>;

type Accepted<T extends Tables, Key extends keyof T & string> = {
  [Name in keyof ColumnsOf<T, Key>]:
    | KyselyValues<T, Key>[Name & keyof KyselyValues<T, Key>]
    | AlsoAccepted<Written<ColumnsOf<T, Key>>[Name]>
    | ((eb: Builder<T, Key>) => AlsoAccepted<Written<ColumnsOf<T, Key>>[Name]>);
};

/**
 * Any object passes this. It only tells the compiler what each column expects, from which it infers
 * the type of a literal, of a `sql` template and of an `eb`.
 */
export type AnyValues<T extends Tables, Key extends keyof T & string> = {
  [Name in keyof ColumnsOf<T, Key>]?: Accepted<T, Key>[Name] | NonNullable<unknown> | null;
} & object;

type Mistakes<Values, T extends Tables, Key extends keyof T & string> = {
  [Name in keyof Values & string as Name extends keyof ColumnsOf<T, Key>
    ? [Values[Name]] extends [Accepted<T, Key>[Name]]
      ? never
      : `the column ${Name} takes`
    : string extends Name
      ? never
      : 'the row schema has no column named']: Name extends keyof ColumnsOf<T, Key>
    ? Written<ColumnsOf<T, Key>>[Name]
    : Name;
};

/**
 * The argument of `set`. Where a value does not fit, it asks for a property whose name and type say
 * what is wrong, so that the compiler's message does.
 */
export type SetArgument<Values, T extends Tables, Key extends keyof T & string> = (
  | ((eb: Builder<T, Key>) => Values)
  | Values
) &
  NoInfer<Verdict<Values, T, Key>>;

/** The compiler first tries a callback with `AnyValues`, before it knows what that returns. */
type Verdict<Values, T extends Tables, Key extends keyof T & string> =
  AnyValues<T, Key> extends Values ? unknown : Explained<Mistakes<Values, T, Key>>;

type Explained<Found> = [keyof Found] extends [never]
  ? unknown
  : { [Name in keyof Found]: Found[Name] };
