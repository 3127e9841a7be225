import type { OperationNode } from 'kysely';
import type { Parameters } from '../../postgres/sql/quote.js';
import type { BoundTable, BoundTables } from '../bound-table.js';
import { BindingCompiler } from './binding-compiler.js';

/** The condition of a step's filters, for a statement in which the table goes by its key. */
export function compileFilters(
  tables: BoundTables,
  scanned: BoundTable,
  filters: readonly OperationNode[],
  parameters: Parameters,
): string {
  const compiler = new BindingCompiler(tables, { scanned });
  // Without the brackets, an OR in a raw filter would reach past the batch. The line break ends a trailing comment.
  return (
    filters.map((filter) => `(${compiler.fragment(filter, parameters)}\n)`).join(' and ') || 'true'
  );
}
