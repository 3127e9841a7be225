import { type Expression, isExpression } from 'kysely';
import { DatamigError } from '../errors/datamig-error.js';
import { arrayCodec, nestsArrays } from './codecs/array-codec.js';
import type { ColumnSpec, Limit } from './column-spec.js';
import { kinds } from './kinds.js';
import { withReceiver } from './with-receiver.js';

type ArrayOf<T> = (NonNullable<T> | null)[] | Extract<T, null>;
type ReadonlyArrayOf<T> = readonly (NonNullable<T> | null)[] | Extract<T, null>;
type Element<T> = NonNullable<T extends readonly (infer E)[] ? E : T>;

/** What the type checker knows of a column. */
export interface ColumnTypes<Read = unknown, Write = unknown, Optional = boolean, Key = boolean> {
  readonly spec: ColumnSpec;
  /** Absent at run time. */
  readonly '~types': { read: Read; write: Write; optional: Optional; key: Key };
}

/**
 * One column of a row schema. It is immutable: each modifier returns a new column.
 *
 * @example
 * const email = col.varchar(320).unique().nullable().sensitive();
 */
export class Column<
  Read,
  Write = Read,
  Optional extends boolean = false,
  Key extends boolean = false,
> implements ColumnTypes<Read, Write, Optional, Key>
{
  readonly spec: ColumnSpec;
  declare readonly '~types': { read: Read; write: Write; optional: Optional; key: Key };

  constructor(spec: ColumnSpec) {
    this.spec = Object.freeze(spec);
    Object.freeze(this);
  }

  /** Makes it (part of) the key by which rows are scanned, updated and deleted. */
  primaryKey(): Column<Read, Write, Optional, true> {
    return new Column({ ...this.spec, primaryKey: true });
  }

  nullable(): Column<Read | null, Write | null, true, Key> {
    return new Column({ ...this.spec, nullable: true });
  }

  /** An array of the type. PostgreSQL lets any element be null. */
  array(): Column<ArrayOf<Read>, ReadonlyArrayOf<Write>, Optional, Key> {
    if (this.spec.array) throw misuse('array() is needed once, whatever the number of dimensions');
    return new Column({
      ...this.spec,
      array: true,
      codec: arrayCodec(this.spec.codec, nestsArrays(this.spec)),
    });
  }

  /** The database fills it in when an insert leaves it out. */
  generated(): Column<Read, Write, true, Key> {
    return new Column({ ...this.spec, generated: true });
  }

  /** The value, or `sql` expression, for an insert that leaves the column out. */
  default(value: Write | Expression<unknown>): Column<Read, Write, true, Key> {
    if (isExpression(value)) return new Column({ ...this.spec, defaultSql: value });
    return new Column({ ...this.spec, defaultValue: value });
  }

  /** Calls `make` for each inserted row that leaves the column out. */
  autogenerate(make: () => Write): Column<Read, Write, true, Key> {
    return new Column({ ...this.spec, autogenerate: withReceiver(make) });
  }

  /** Gives it a unique constraint in tables that are made from the row schema. */
  unique(): Column<Read, Write, Optional, Key> {
    return new Column({ ...this.spec, unique: true });
  }

  /**
   * Raises it by one on each update, so that the application's optimistic locking notices the
   * change.
   */
  lockVersion(): Column<Read, Write, true, Key> {
    if (!['smallint', 'integer', 'bigint'].includes(this.spec.kind)) {
      throw misuse('lockVersion() needs an integer');
    }
    return new Column({ ...this.spec, lockVersion: true });
  }

  /** Keeps its values out of diffs, logs and errors. */
  sensitive(): Column<Read, Write, Optional, Key> {
    return new Column({ ...this.spec, sensitive: true });
  }

  describe(description: string): Column<Read, Write, Optional, Key> {
    return new Column({ ...this.spec, description });
  }

  /** Refuses to write a smaller number, an earlier time or a shorter text. */
  min(limit: Limit): Column<Read, Write, Optional, Key> {
    return new Column({ ...this.spec, min: checkedLimit(this.spec, 'min', limit) });
  }

  /** Refuses to write a larger number, a later time or a longer text. */
  max(limit: Limit): Column<Read, Write, Optional, Key> {
    return new Column({ ...this.spec, max: checkedLimit(this.spec, 'max', limit) });
  }

  /** Refuses to write any other value. */
  oneOf(values: readonly Element<Write>[]): Column<Read, Write, Optional, Key> {
    if (!Array.isArray(values) || values.length === 0) {
      throw misuse('oneOf() needs a list of values');
    }
    return new Column({ ...this.spec, oneOf: [...values] });
  }

  /** Writes `low` in place of anything below it, and `high` in place of anything above. */
  clamp(
    low: Element<Write> & Limit,
    high: Element<Write> & Limit,
  ): Column<Read, Write, Optional, Key> {
    const { spec } = this;
    if (kinds[spec.kind].measure === 'length') throw misuse('clamp() does not cut text; use max()');
    return new Column({
      ...spec,
      clamp: [checkedLimit(spec, 'clamp', low), checkedLimit(spec, 'clamp', high)],
    });
  }
}

function checkedLimit({ kind }: ColumnSpec, rule: string, limit: Limit): Limit {
  const { measure } = kinds[kind];
  if (!measure) throw misuse(`${rule}() applies to numbers, times and text, not to ${kind}`);
  try {
    if (measure === 'time') kinds[kind].codec.encode(limit);
    else kinds.numeric.codec.encode(String(limit));
  } catch {
    const needed = measure === 'time' ? kind : 'number';
    throw misuse(`${rule}() on a ${kind} column needs a ${needed}`);
  }
  return limit;
}

export function misuse(reason: string): DatamigError {
  return new DatamigError('INVALID_SCHEMA', reason, { hint: 'Correct the row schema.' });
}
