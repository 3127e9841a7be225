import type { OperationNode } from 'kysely';
import type { Parameters } from '../../postgres/sql/quote.js';
import type { BoundTable, BoundTables } from '../bound-table.js';
import { BindingCompiler } from './binding-compiler.js';

/** The condition of a step's filters, for a statement that aliases the table to its table key. */
export function compileFilters(
  tables: BoundTables,
  scanned: BoundTable,
  filters: readonly OperationNode[],
  parameters: Parameters,
): string {
  const compiler = new BindingCompiler(tables, { scanned });
  // Without the brackets, an OR in a raw filter would reach past the batch. The line break ends a
  // trailing comment.
  const conditions = filters.map((filter) => `(${compiler.fragment(filter, parameters)}\n)`);
  if (conditions.length === 0) return 'true';
  return conditions.join(' and ');
}
