import { showTable, type TableName } from '../postgres/sql/quote.js';
import { type FrozenRow, rowSource } from './row-source.js';
import { capitalise, identifierFor, literal } from './source-text.js';

export interface FrozenTable extends FrozenRow {
  name: TableName;
}

/**
 * The values for the placeholders of the migration and test templates that come from the tables.
 */
export function migrationValues(tables: readonly FrozenTable[]): Record<string, string> {
  const tableKeys: string[] = [];
  const rowSchemas: string[] = [];
  const declarations: string[] = [];
  for (const table of tables) {
    const { name } = table;
    const tableKey = identifierFor(name.name, tableKeys);
    const variable = `${capitalise(tableKey)}Row`;
    tableKeys.push(tableKey);
    rowSchemas.push(rowSource(variable, table));
    declarations.push(`    ${tableKey}: table(${nameSource(name)}, ${variable}),`);
  }
  // The example step is for the first table.
  const [tableKey = ''] = tableKeys;
  const hasKey = tables[0]?.columns.some(({ calls }) =>
    calls.some(([name]) => name === 'primaryKey'),
  );
  return {
    key: tableKey,
    schemas: rowSchemas.join('\n\n'),
    tables: declarations.join('\n'),
    up: hasKey ? mapSource(tableKey) : streamSource(tableKey),
  };
}

/** What the row schemas use of datamig that a template may not import. */
export function extraImports(tables: readonly FrozenTable[]): string[] {
  const hasStamp = tables.some(({ columns }) => columns.some(({ stamp }) => stamp));
  return hasStamp ? ['timestamps'] : [];
}

function nameSource(name: TableName): string {
  const plain = [name.schema, name.name].filter((part) => part !== undefined);
  if (!plain.some((part) => /[."]/.test(part))) return literal(showTable(name).replaceAll('"', ''));
  if (name.schema === undefined) return literal({ name: name.name });
  return literal(name);
}

function mapSource(tableKey: string): string {
  return `({ over }) => [
    // Pick rows with .where(…). Return the columns to change, or nothing to leave a row alone.
    over('${tableKey}').map((_row) => {
      return undefined;
    }),
  ]`;
}

function streamSource(tableKey: string): string {
  return `({ once }) => [
    // The table has no key to scan by, so it is read as a stream.
    once(async ({ tables }) => {
      for await (const _row of tables.${tableKey}.stream()) {
        // Write with db, or with another table's handle.
      }
    }),
  ]`;
}
