import { type OperationNode, ParensNode, ValueNode } from 'kysely';
import type { ScanStep } from '../migration/steps.js';
import { BindingCompiler } from '../postgres/binding-compiler.js';
import { type BoundColumn, columnList, showKey } from '../postgres/bound-table.js';
import { columnOf, invalidValue } from '../postgres/column-arrays.js';
import { compileFilters } from '../postgres/filter.js';
import { inRange, type KeyRange } from '../postgres/key-range.js';
import type { Queryable, Result, TextRow } from '../postgres/query.js';
import { Parameters, quoteName } from '../postgres/quote.js';
import { withSuspects } from '../postgres/suspects.js';
import { assignmentList, upkeep } from '../postgres/write-arrays.js';
import type { KeySpace } from './key-space.js';
import type { BoundRun } from './run.js';
import type { ScanAction } from './scan-action.js';

type ServerStep = Extract<ScanStep, { kind: 'set' | 'delete' }>;

/** `set` and `delete`: one statement for each window. Rows travel only where a rule must see a computed value. */
export function serverAction(run: BoundRun, step: ServerStep, space: KeySpace): ScanAction {
  const { table, key } = space;
  const alias = quoteName(table.key);
  const shared = new Parameters();
  const assignments = upkeep(table, alias);
  const ruled: BoundColumn[] = [];
  for (const [name, node] of step.kind === 'set' ? step.values : []) {
    const column = columnOf(table, name);
    const { min, max, oneOf, jsonSchema } = column.spec;
    try {
      assignments.set(
        column,
        valueFor(column, node, new BindingCompiler(run.binding.tables, { scanned: table }), shared),
      );
    } catch (cause) {
      throw ValueNode.is(node) ? invalidValue(table, column, cause) : cause;
    }
    if (!ValueNode.is(node) && (min ?? max ?? oneOf ?? jsonSchema) !== undefined) ruled.push(column);
  }
  const head =
    step.kind === 'set'
      ? `update ${table.sql} as ${alias} set ${assignmentList(assignments)}`
      : `delete from ${table.sql} as ${alias}`;
  const filter = compileFilters(run.binding.tables, table, step.filters, shared);
  const returning = ruled.length > 0 ? `returning ${columnList([...ruled, ...key], alias)}` : '';

  const execute = (db: Queryable, range: KeyRange): Promise<Result> => {
    const parameters = new Parameters(shared.values);
    return db.query(
      `${head} where ${inRange(alias, key, range, parameters)} and ${filter} ${returning}`,
      parameters.values,
    );
  };
  const enforceRules = (row: TextRow): void => {
    for (const [index, column] of ruled.entries()) {
      try {
        if (row[index] !== null) column.encode(column.spec.codec.decode(row[index] as string));
      } catch (cause) {
        throw invalidValue(table, column, cause).at({ row: showKey(key, row.slice(ruled.length)) });
      }
    }
  };

  return async (transaction, window) => {
    const { rows, count } = await withSuspects(execute(transaction, window), {
      table: table.label,
      count: window.scanned,
      replay: async (db, first) => execute(db, await space.window(db, window, first)),
      identify: async (db, index) => showKey(key, (await space.window(db, window, index + 1)).upto),
    });
    for (const row of rows) enforceRules(row);
    return { matched: count, bytes: rows.flat().reduce((sum, text) => sum + (text?.length ?? 0), 0) };
  };
}

function valueFor(column: BoundColumn, node: OperationNode, compiler: BindingCompiler, parameters: Parameters): string {
  const { spec, live } = column;
  if (ValueNode.is(node)) return parameters.add(column.encode(node.value), live.plainType);
  const value = compiler.fragment(ParensNode.create(node), parameters);
  if (!spec.clamp) return value;
  const [low, high] = spec.clamp.map((limit) => parameters.add(column.encode(limit), live.plainType));
  // LEAST and GREATEST skip NULL, which must stay NULL.
  return `(select least(greatest(item, ${low}), ${high}) from (select ${value} offset 0) as computed(item) where item is not null)`;
}
