import { showTable, type TableName } from '../postgres/sql/quote.js';
import type { ColumnCall } from '../tables/infer-columns.js';
import { capitalise, identifierFor, lineComment, literal, propertyName } from './source-text.js';

export interface FrozenColumn {
  name: string;
  calls: readonly ColumnCall[];
  /** What the declaration does not show, such as the domain behind its type. */
  note?: string | undefined;
}

export interface FrozenTable {
  name: TableName;
  columns: readonly FrozenColumn[];
}

const lineWidth = 100;

/**
 * The values for the placeholders of the migration and test templates that come from the tables.
 */
export function migrationValues(tables: readonly FrozenTable[]): Record<string, string> {
  const tableKeys: string[] = [];
  const rowSchemas: string[] = [];
  const declarations: string[] = [];
  for (const { name, columns } of tables) {
    const tableKey = identifierFor(name.name, tableKeys);
    const variable = `${capitalise(tableKey)}Row`;
    tableKeys.push(tableKey);
    rowSchemas.push(`const ${variable} = row({\n${columns.map(columnSource).join('\n')}\n});`);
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

function nameSource(name: TableName): string {
  const plain = [name.schema, name.name].filter((part) => part !== undefined);
  if (!plain.some((part) => /[."]/.test(part))) return literal(showTable(name).replaceAll('"', ''));
  if (name.schema === undefined) return literal({ name: name.name });
  return literal(name);
}

function columnSource({ name, calls, note }: FrozenColumn): string {
  const head = `  ${propertyName(name)}: col`;
  let source = `${head}${calls.map(callSource).join('')},`;
  if (source.length > lineWidth) source = `${head}\n${calls.map(brokenCall).join('\n')},`;
  if (!note) return source;
  return `  ${lineComment(note)}\n${source}`;
}

function callSource([method, ...args]: ColumnCall): string {
  return `.${method}(${args.map(literal).join(', ')})`;
}

/** A call on a line of its own, or on several if it is too long for one. */
function brokenCall(call: ColumnCall): string {
  const line = `    ${callSource(call)}`;
  if (`${line},`.length <= lineWidth) return line;
  const [method, ...args] = call;
  const last = args.at(-1);
  const lines = (items: readonly unknown[]): string =>
    items.map((item) => `      ${literal(item)},\n`).join('');
  if (!Array.isArray(last)) return `    .${method}(\n${lines(args)}    )`;
  const leading = args.slice(0, -1).map((arg) => `${literal(arg)}, `);
  return `    .${method}(${leading.join('')}[\n${lines(last)}    ])`;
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
