import { expressionBuilder, isExpression } from 'kysely';
import type { BoundColumn, BoundTable } from '../bound-table.js';
import { compileInline } from '../kysely/compile-inline.js';
import { badArgument } from './bad-argument.js';
import { columnOf } from './column-arrays.js';
import type { Conflict } from './conflict.js';

/** Checks the options that `upsert` was given. */
export function conflictOf(table: BoundTable, options: object): Conflict {
  const { on = [], where, replace, replaceAllExcept, skipUnchanged = false } = Object(options);
  const columnsOf = (names: unknown): BoundColumn[] =>
    [names].flat().map((name) => columnOf(table, String(name)));
  const key = columnsOf(on);
  if (key.length === 0 || (replace === undefined) === (replaceAllExcept === undefined)) {
    throw badArgument(
      table,
      'upsert() needs `on`, and either `replace` or `replaceAllExcept`',
      "Write upsert(rows, { on: ['email'], replace: ['name'] }). " +
        'replace: [] leaves existing rows alone.',
    );
  }
  if (typeof skipUnchanged !== 'boolean') {
    throw badArgument(table, 'skipUnchanged must be true or false', 'Write skipUnchanged: true.');
  }
  const conflict = { on: key, where: predicateOf(table, where), skipUnchanged };
  if (replace !== undefined) return { ...conflict, replace: columnsOf(replace) };
  const kept = [...key, ...table.primaryKey, ...columnsOf(replaceAllExcept)];
  const others = [...table.columns.values()].filter(
    (column) => !kept.includes(column) && column.spec.stamp !== 'insert',
  );
  return { ...conflict, replace: others };
}

/** The server matches the condition with an index as it plans, so its values are written in. */
function predicateOf(table: BoundTable, where: unknown): string | undefined {
  if (where === undefined) return undefined;
  const condition: unknown = typeof where === 'function' ? where(expressionBuilder()) : where;
  // The line break ends a trailing comment.
  if (isExpression(condition)) return `(${compileInline(condition)}\n)`;
  throw badArgument(
    table,
    'The `where` of upsert() is not a condition',
    "Write where: (eb) => eb('deleted_at', 'is', null), or where: sql`deleted_at is null`.",
  );
}
