import { DatamigError } from '../errors/datamig-error.js';
import { suggest } from '../input/suggest.js';
import { describeTables } from '../postgres/catalog/describe-tables.js';
import type { LiveColumn, LiveTable } from '../postgres/catalog/live-table.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { showTable, type TableName } from '../postgres/sql/quote.js';
import { col } from '../schema/col.js';
import type { ColumnTypes } from '../schema/column.js';
import { columnOfType } from '../schema/column-of-type.js';
import type { ColumnSpec } from '../schema/column-spec.js';
import { encoderFor } from '../schema/encode-value.js';

/** A function of `col` or a modifier, with its arguments. */
export type ColumnCall = readonly [name: string, ...args: unknown[]];

/** A live column as the calls that declare it. They can be made, or written out as source. */
export interface InferredColumn {
  live: LiveColumn;
  calls: ColumnCall[];
}

export async function requireTable(db: Queryable, name: TableName): Promise<LiveTable> {
  const [table] = await describeTables(db, [name]);
  if (table) return table;
  const others = await select<{ name: string }>(
    db,
    `select relname as name from pg_class
      where relkind in ('r', 'p') and pg_table_is_visible(oid) and relname !~ '^pg_'`,
  );
  const suggestion = suggest(
    name.name,
    others.map((other) => other.name),
  );
  throw new DatamigError('NO_MATCH', `There is no table ${showTable(name)}.${suggestion}`, {
    hint:
      'Give its name with the case that it has, ' +
      'and its schema if that is not on the search path.',
  });
}

/** The primary key, or failing that a unique index that can serve as one. */
export function keyOf({ uniqueKeys, columns }: LiveTable): string[] {
  const isRequired = (name: string): boolean =>
    columns.some((column) => column.name === name && column.notNull);
  return uniqueKeys.find((key) => key.columns.every(isRequired))?.columns ?? [];
}

export function inferColumns(table: LiveTable): InferredColumn[] {
  const key = keyOf(table);
  // A row is a JavaScript object, which cannot have an ordinary property named __proto__.
  return table.columns
    .filter(({ name }) => name !== '__proto__')
    .map((live) => {
      const calls = [typeCall(live)];
      if (live.array) calls.push(['array']);
      const value = constantDefault(live, makeColumn(calls).spec);
      const isOwnKey = key.length === 1 && key[0] === live.name;
      if (key.includes(live.name)) calls.push(['primaryKey']);
      const isUnique = table.uniqueKeys.some(
        ({ columns }) => columns.length === 1 && columns[0] === live.name,
      );
      if (isUnique && !isOwnKey) calls.push(['unique']);
      if (!live.notNull) calls.push(['nullable']);
      if (value !== undefined) calls.push(['default', value]);
      else if (live.hasDefault && table.kind !== 'v' && !live.defaultSql?.startsWith('NULL')) {
        calls.push(['generated']);
      }
      if (live.comment) calls.push(['describe', live.comment]);
      return { live, calls };
    });
}

export function makeColumn(calls: readonly ColumnCall[]): ColumnTypes {
  let receiver: unknown = col;
  for (const [name, ...args] of calls) {
    receiver = Reflect.apply(Reflect.get(Object(receiver), name), receiver, args);
  }
  return receiver as ColumnTypes;
}

/** A domain gets the column of its base type, so that a test does not need the domain to exist. */
function typeCall({ elementName, elementType, plainType, labels }: LiveColumn): ColumnCall {
  // Only a domain lets an array hold arrays, so there it cannot be left out.
  if (elementType.endsWith('[]')) return ['custom', plainType.replace(/\[\]$/, '')];
  if (elementName === 'enum') return ['enum', elementType, labels ?? []];
  if (elementName === 'bpchar') return ['varchar', ...(/\d+/.exec(elementType)?.map(Number) ?? [])];
  if (elementName === 'interval') return ['interval'];
  const { kind, length, precision, scale } = columnOfType(elementType).spec;
  if (kind === 'custom') return ['custom', elementType];
  return [kind, ...[length, precision, scale].filter((size) => size !== undefined)];
}

/**
 * A default that is a plain constant. Any other is left to the database, since it may name things
 * that will change.
 */
function constantDefault({ defaultSql, computed }: LiveColumn, spec: ColumnSpec): unknown {
  if (computed) return undefined;
  const [, quoted, bare] =
    /^(?:'((?:[^']|'')*)'::[^':]+|(-?[\d.]+|true|false))$/.exec(defaultSql ?? '') ?? [];
  let text = bare;
  // The catalog writes `true` and `false`, and the codec reads `t` and `f`.
  if (spec.kind === 'boolean') text = bare?.[0];
  if (quoted !== undefined) text = quoted.replaceAll("''", "'");
  const isComposite = spec.array || spec.kind.startsWith('json');
  if (text === undefined || spec.kind === 'bytea') return undefined;
  if (isComposite && text !== '{}' && text !== '[]') return undefined;
  try {
    const value = spec.codec.decode(text);
    encoderFor(spec)(value);
    return value;
  } catch {
    return undefined;
  }
}
