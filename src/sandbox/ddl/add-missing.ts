import type { Warning } from '../../errors/warning.js';
import type { Plan } from '../../migration/plan.js';
import type { Table } from '../../migration/table.js';
import { describeTables } from '../../postgres/catalog/describe-tables.js';
import type { LiveTable } from '../../postgres/catalog/live-table.js';
import {
  parseTable,
  quoteName,
  quoteNames,
  quoteTable,
  quoteText,
  showName,
  showTable,
} from '../../postgres/sql/quote.js';
import type { ColumnSpec } from '../../schema/column-spec.js';
import { columnDefinition, fillingOf, typeOf } from '../../tables/create-table.js';
import type { LiveTables } from '../../tables/drift.js';
import type { FileApplier } from './apply-files.js';
import type { DdlStatement } from './files/parts.js';
import type { Workbench } from './statements/workbench.js';

/** DDL that gives the stand-ins something that a row schema declares. */
interface Addition {
  what: string;
  statements: string[];
}

export function tablesLackingColumns(reals: ReadonlyMap<Plan, LiveTables>): LiveTable[] {
  return [...reals].flatMap(([plan, live]) =>
    Object.entries(plan.tables).flatMap(([tableKey, { schema }]) => {
      const table = live.get(tableKey);
      const has = (column: string): boolean => !!table?.columns.some(({ name }) => name === column);
      return table && !Object.keys(schema.columns).every(has) ? table : [];
    }),
  );
}

/** Row schemas hold SQL of their own, so what they ask for is applied with the care of a file. */
export async function addMissing(
  bench: Workbench,
  applier: FileApplier,
  reals: ReadonlyMap<Plan, LiveTables>,
  warn: (warning: Warning) => void,
): Promise<void> {
  for await (const { what, statements } of additionsFor(bench, reals)) {
    const source = '--add-missing';
    const parts = statements.flatMap((sql) =>
      (bench.parser.statements(sql) ?? []).map(
        (node): DdlStatement => ({ kind: 'statement', sql, node, source }),
      ),
    );
    await applier.apply([{ label: source, parts }]);
    const message =
      `The database lacks ${what}. ` +
      'It is taken from the row schemas here, and the real run needs a schema migration first.';
    warn({ code: 'ADDED_MISSING', message });
  }
}

/**
 * What each declared table lacks, given one at a time, so that each sees the ones before it. What
 * the real database has is never missing: if it is gone, a schema migration has dropped it.
 */
async function* additionsFor(
  bench: Workbench,
  reals: ReadonlyMap<Plan, LiveTables>,
): AsyncGenerator<Addition> {
  const created = new Set<string>();
  for (const [plan, live] of reals) {
    for (const [key, table] of Object.entries(plan.tables)) {
      const real = live.get(key);
      const place = showTable(bench.overlay.identify('relation', table.name));
      if (table.create && !real) created.add(place);
      if (!created.has(place)) yield* additionsTo(bench, table, real);
    }
  }
}

async function* additionsTo(
  bench: Workbench,
  { name, schema }: Table,
  real: LiveTable | undefined,
): AsyncGenerator<Addition> {
  const entry = bench.overlay.find('relation', name);
  const temp = entry?.temp;
  const [copy] = temp ? await describeTables(bench.db, [{ schema: 'pg_temp', name: temp }]) : [];
  const isTable = copy?.kind === 'r' || copy?.kind === 'p';
  if ((entry || real) && !isTable) return;

  const present = [...(copy?.columns ?? []), ...(real?.columns ?? [])].map((column) => column.name);
  const definitions = new Map<string, string>();
  for (const [column, { spec }] of Object.entries(schema.columns)) {
    if (present.includes(column)) continue;
    yield* missingEnum(bench, spec);
    const type = await typeFor(bench, spec);
    // The rows that are there have no value for it, until the migration gives them one.
    const nullable = spec.nullable || (isTable && !fillingOf(spec));
    if (type === undefined) continue;
    definitions.set(
      column,
      columnDefinition(quoteName(column), type, { ...spec, nullable }, 'copy'),
    );
  }
  if (definitions.size === 0) return;

  const isComplete = (columns: readonly string[]): boolean =>
    columns.some((column) => definitions.has(column)) &&
    columns.every((column) => definitions.has(column) || present.includes(column));
  const unique = schema.uniqueKeys.filter(isComplete).map((key) => `unique (${quoteNames(key)})`);
  const parts = [...definitions.values(), ...unique];
  if (entry) {
    const columns = [...definitions.keys()].map(
      (column) => `${showTable(entry)}.${showName(column)}`,
    );
    const changes = parts.map((part) => `add ${part}`).join(', ');
    yield {
      what: `column ${columns.join(', column ')}`,
      statements: [`alter table ${quoteTable(name)} ${changes}`],
    };
    return;
  }
  const key = Object.keys(schema.columns).filter(
    (column) => schema.columns[column]?.spec.primaryKey,
  );
  if (isComplete(key)) parts.push(`primary key (${quoteNames(key)})`);
  const place = bench.overlay.identify('relation', name);
  yield {
    what: `table ${showTable(place)}`,
    statements: [
      `create schema if not exists ${quoteName(place.schema)}`,
      `create table ${quoteTable(place)} (${parts.join(', ')})`,
    ],
  };
}

async function* missingEnum(bench: Workbench, spec: ColumnSpec): AsyncGenerator<Addition> {
  const name = spec.kind === 'enum' ? parseTable(spec.pgType) : undefined;
  if (!name || !spec.labels || (await typeFor(bench, spec))) return;
  const place = bench.overlay.identify('type', name);
  yield {
    what: `enum ${showTable(place)}`,
    statements: [
      `create schema if not exists ${quoteName(place.schema)}`,
      `create type ${quoteTable(place)} as enum (${spec.labels.map(quoteText).join(', ')})`,
    ],
  };
}

/** Undefined where there is no such type, which the check for drift goes on to report. */
async function typeFor({ db, overlay }: Workbench, spec: ColumnSpec): Promise<string | undefined> {
  const name = spec.kind === 'enum' || spec.kind === 'custom' ? parseTable(spec.pgType) : undefined;
  const entry = name && overlay.find('type', name);
  return entry?.temp === undefined ? typeOf(db, spec, 'copy') : quoteTable(entry);
}
