import { type Parameters, quoteName } from '../../postgres/sql/quote.js';
import { type BoundColumn, type BoundTable, columnList } from '../bound-table.js';
import type { ColumnArrays } from './column-arrays.js';
import { aliasOf, type Conflict, drawnColumns, isConflictKnown, rivalOf } from './conflict.js';
import { insertStatement, notePlace, returningClause, valuesOf } from './insert-statement.js';
import { assignmentList, upkeep } from './write-arrays.js';

export interface Upsert {
  /** Rows that all give the same columns, with the defaults that JavaScript makes. */
  rows: ColumnArrays;
  conflict: Conflict;
  /** The columns to write where a row exists. */
  replaced: readonly BoundColumn[];
  returning: BoundColumn[] | undefined;
}

/**
 * The server computes a row's defaults before it looks for a conflict, so a plain upsert uses up a
 * sequence value for each row that exists. Where that can happen, this statement first looks those
 * rows up. Every insert keeps its ON CONFLICT, which deals with a row that the lookup cannot see.
 */
export function upsertStatement(upsert: Upsert, parameters: Parameters): string {
  const { rows, conflict, replaced, returning } = upsert;
  const { table } = rows;
  const alias = aliasOf(table, conflict);
  const onConflict = conflictClause(table, upsert);
  const drawn = drawnColumns(rows);
  if (drawn.length === 0 || !isConflictKnown(rows, conflict)) {
    const insert = insertStatement(rows, parameters, returning, alias);
    return `${insert} ${onConflict} ${returningClause(returning)}`;
  }

  const source = rows.unnest(parameters, true);
  const noted = returning ? notePlace : 'true';
  const insert = (values: Map<string, string>, from: string, overriding = ''): string => {
    const names = values.size > 0 ? `(${[...values.keys()].join(', ')})` : '';
    return `insert into ${table.sql} as ${alias} ${names} ${overriding}
      select ${[...values.values()].join(', ')} from ${from} and ${noted} ${onConflict}`;
  };
  if (replaced.length === 0) {
    const rival = rivalOf(rows, conflict, ['true']);
    const missing = `${source} left join lateral (${rival}) as rival(found) on true
      where found is null`;
    return `${insert(valuesOf(rows), missing)} ${returningClause(returning)}`;
  }

  // A row that exists is proposed with the values that it has, in place of new ones. The lock sees
  // to it that it still exists then. As parts of one statement, the two inserts have their foreign
  // keys checked together, and fire a statement's triggers once.
  const withStored = valuesOf(rows);
  const stored = ['true as found'];
  for (const { name, number } of drawn) {
    stored.push(`${alias}.${quoteName(name)} as stored${number}`);
    withStored.set(quoteName(name), `v.stored${number}`);
  }
  const updated = insert(withStored, 'given as v where found', 'overriding system value');
  const added = insert(valuesOf(rows), 'given as v where found is null');
  const result = returningClause(returning) || 'returning null as written';
  return `with given as materialized (
      select * from ${source}
      left join lateral (${rivalOf(rows, conflict, stored)} for no key update) as rival on true
    ), updated as (${updated} ${result}), added as (${added} ${result})
    select * from updated union all select * from added`;
}

function conflictClause(table: BoundTable, { conflict, replaced }: Upsert): string {
  const alias = aliasOf(table, conflict);
  let clause = `on conflict (${columnList(conflict.on)})`;
  if (conflict.where) clause += ` where ${conflict.where}`;
  if (replaced.length === 0) return `${clause} do nothing`;
  const assignments = upkeep(table, alias);
  for (const column of replaced) assignments.set(column, `excluded.${column.sql}`);
  clause += ` do update set ${assignmentList(assignments)}`;
  if (!conflict.skipUnchanged) return clause;
  // Texts are compared, since json has no equality, and that of citext would hide a change of case.
  const changes = replaced.map(
    ({ sql }) => `${alias}.${sql}::text collate "C" is distinct from excluded.${sql}::text`,
  );
  return `${clause} where ${changes.join(' or ')}`;
}
