import type { Plan } from '../../migration/plan.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import { bindTable } from '../../tables/bound-table.js';
import type { LiveTables } from '../../tables/drift.js';
import { compileFilters } from '../../tables/kysely/compile-filters.js';
import type { Preference } from './sample.js';

/** The rows that a migration's steps pick, for a sample to prefer. */
export function preferencesOf({ tables, steps }: Plan, live: LiveTables): Preference[] {
  const bindable = [...live].flatMap(([key, table]) => {
    const schema = tables[key]?.schema;
    const hasColumns =
      schema &&
      table &&
      Object.keys(schema.columns).every((name) =>
        table.columns.some((column) => column.name === name),
      );
    return hasColumns ? [[key, bindTable(key, schema, table)] as const] : [];
  });
  const bound = new Map(bindable);
  return steps.flatMap((step) => {
    const table = step.kind === 'once' ? undefined : bound.get(step.table);
    if (step.kind === 'once' || !table) return [];
    try {
      const parameters = new Parameters();
      const condition = compileFilters(bound, table, step.filters, parameters);
      return {
        oid: table.live.oid,
        alias: quoteName(table.tableKey),
        condition,
        values: parameters.values,
      };
    } catch {
      // The filter names a table that has yet to be made, or it is wrong and its step will say so.
      return [];
    }
  });
}
