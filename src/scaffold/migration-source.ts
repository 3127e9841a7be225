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

/** The values for the placeholders of the migration and test templates that come from the tables. */
export function migrationValues(tables: readonly FrozenTable[]): Record<string, string> {
  const keys: string[] = [];
  const named = tables.map((table) => {
    const key = identifierFor(table.name.name, keys);
    keys.push(key);
    return { ...table, key, variable: `${capitalise(key)}Row` };
  });
  const [first] = named as [(typeof named)[number]];
  const hasKey = first.columns.some(({ calls }) => calls.some(([name]) => name === 'primaryKey'));
  return {
    key: first.key,
    schemas: named
      .map(
        ({ variable, columns }) =>
          `const ${variable} = row({\n${columns.map(columnSource).join('\n')}\n});`,
      )
      .join('\n\n'),
    tables: named
      .map(({ key, name, variable }) => `    ${key}: table(${nameSource(name)}, ${variable}),`)
      .join('\n'),
    up: hasKey ? mapSource(first.key) : streamSource(first.key),
  };
}

function nameSource(name: TableName): string {
  const plain = [name.schema, name.name].filter((part) => part !== undefined);
  return literal(
    plain.some((part) => /[."]/.test(part))
      ? JSON.parse(JSON.stringify(name))
      : showTable(name).replaceAll('"', ''),
  );
}

function columnSource({ name, calls, note }: FrozenColumn): string {
  const head = `  ${propertyName(name)}: col`;
  const parts = calls.map(([method, ...args]) => `.${method}(${args.map(literal).join(', ')})`);
  const line = `${head}${parts.join('')},`;
  const source =
    line.length <= lineWidth
      ? line
      : `${head}\n${parts.map((part, index) => brokenCall(part, calls[index] as ColumnCall)).join('\n')},`;
  return note ? `  ${lineComment(note)}\n${source}` : source;
}

function brokenCall(call: string, [method, ...args]: ColumnCall): string {
  if (call.length + 5 <= lineWidth) return `    ${call}`;
  const last = args.at(-1);
  const lines = (items: readonly unknown[]): string =>
    items.map((item) => `      ${literal(item)},\n`).join('');
  if (!Array.isArray(last)) return `    .${method}(\n${lines(args)}    )`;
  return `    .${method}(${args
    .slice(0, -1)
    .map((arg) => `${literal(arg)}, `)
    .join('')}[\n${lines(last)}    ])`;
}

function mapSource(key: string): string {
  return `({ over }) => [
    // Pick rows with .where(…). Return the columns to change, or nothing to leave a row alone.
    over('${key}').map((_row) => {
      return undefined;
    }),
  ]`;
}

function streamSource(key: string): string {
  return `({ once }) => [
    // The table has no key to scan by, so it is read as a stream.
    once(async ({ tables }) => {
      for await (const _row of tables.${key}.stream()) {
        // Write with db, or with another table's handle.
      }
    }),
  ]`;
}
