import type { ColumnCall } from '../tables/infer-columns.js';
import { lineComment, literal, propertyName } from './source-text.js';

/** A column that `timestamps()` declares. */
export interface Stamp {
  option: 'insertedAt' | 'updatedAt';
  type: string;
  nullable: boolean;
}

export interface FrozenColumn {
  name: string;
  calls: readonly ColumnCall[];
  stamp?: Stamp | undefined;
  /** What the declaration does not show, such as the domain behind its type. */
  note?: string | undefined;
}

export interface FrozenRow {
  columns: readonly FrozenColumn[];
  /** The unique constraints over several columns, other than the key. */
  uniqueKeys?: readonly (readonly string[])[];
}

const lineWidth = 100;
const defaultNames = { insertedAt: 'inserted_at', updatedAt: 'updated_at' };

/** The declaration of a row schema, laid out as Prettier and Biome would lay it out. */
export function rowSource(variable: string, { columns, uniqueKeys = [] }: FrozenRow): string {
  const plain = columns.filter(({ stamp }) => !stamp).map(columnSource);
  const members = [...plain, ...stampLines(columns)].join('\n');
  const declaration = `const ${variable} = row({\n${members}\n})`;
  const calls = uniqueKeys.map((names) => callSource(['unique', ...names]));
  const separator = calls.length > 1 ? '\n  ' : '';
  return `${[declaration, ...calls].join(separator)};`;
}

function stampLines(columns: readonly FrozenColumn[]): string[] {
  const stamps = columns.flatMap(({ name, stamp }) => (stamp ? { name, ...stamp } : []));
  const lines: string[] = [];
  const renewed = stamps.find(({ option }) => option === 'updatedAt');
  if (renewed) {
    const optOut = renewed.nullable ? 'take this line out' : 'pass updatedAt: false';
    lines.push(
      `  // Each changed row gets a new ${renewed.name}. To leave it as it is, ${optOut}.`,
    );
  } else if (stamps.length > 0) {
    lines.push('  // Each inserted row gets the time. To leave that to the table, take this out.');
  }
  const required = stamps.filter(({ nullable }) => !nullable);
  for (const type of new Set(required.map((stamp) => stamp.type))) {
    lines.push(`  ...${timestampsCall(required.filter((stamp) => stamp.type === type))},`);
  }
  // The columns of timestamps() are NOT NULL, so a nullable one is picked out and modified.
  for (const stamp of stamps.filter(({ nullable }) => nullable)) {
    lines.push(`  ${stamp.name}: ${timestampsCall([stamp], false)}.${stamp.name}.nullable(),`);
  }
  return lines;
}

/** `isSpread` says that all columns of the call are used, so that it must name no others. */
function timestampsCall(stamps: readonly (Stamp & { name: string })[], isSpread = true): string {
  const options: Record<string, string | false> = {};
  for (const [option, defaultName] of Object.entries(defaultNames)) {
    const stamp = stamps.find((each) => each.option === option);
    if (stamp && stamp.name !== defaultName) options[option] = stamp.name;
    if (!stamp && isSpread) options[option] = false;
  }
  if (stamps[0]?.type === 'timestamp') options.type = 'timestamp';
  if (Object.keys(options).length === 0) return 'timestamps()';
  return `timestamps(${literal(options)})`;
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
