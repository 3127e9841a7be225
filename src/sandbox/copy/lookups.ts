import type { DatamigError } from '../../errors/datamig-error.js';
import type { Warning } from '../../errors/warning.js';
import { type Plan, scannedKeys } from '../../migration/plan.js';
import type { LiveTable } from '../../postgres/catalog/live-table.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { showTable } from '../../postgres/sql/quote.js';
import type { LiveTables } from '../../tables/drift.js';
import type { SchemaAhead } from '../ddl/schema-ahead.js';
import { expectedWrites } from '../reach/expected-writes.js';
import { findReach } from '../reach/find-reach.js';
import type { Lessons } from '../reach/lessons.js';
import { tablesOf } from '../reach/reached.js';
import type { Tracked } from '../sandbox.js';
import type { CopyOptions } from './copy-options.js';
import { lookedUpKeys } from './looked-up-keys.js';
import { notRehearsed } from './not-rehearsed.js';
import { codeReaderOf } from './prepare-stand-ins.js';

type PlannedTables = ReadonlyMap<Plan, LiveTables>;

/** The declared tables of which no sample is taken, since a lookup in one would miss rows. */
export interface Lookups {
  /** The small ones, which are copied whole. */
  whole: LiveTable[];
  /** The large ones that nothing is known to write. They get no copy, and are read as they are. */
  inPlace: LiveTable[];
}

/** How much a dry run on a sample spends on whole copies, in all. */
const wholeBytes = 32 * 1024 * 1024;

export async function chooseLookups(
  db: Queryable,
  plans: PlannedTables,
  lessons: Lessons,
  { sample, maxCopyBytes, skipTriggers }: CopyOptions,
  ahead: SchemaAhead | undefined,
): Promise<Lookups> {
  if (sample === undefined || sample === 0) return { whole: [], inPlace: [] };
  const declared = tablesWith(plans, (plan) => Object.keys(plan.tables));
  const scanned = new Set(tablesWith(plans, scannedKeys).map(({ oid }) => oid));
  const candidates = tablesWith(plans, lookedUpKeys).filter(
    (table) => !declared.some((other) => other.oid !== table.oid && overlap(table, other)),
  );
  // A schema migration's other tables may be looked up by it, or under a new name.
  const changed = ahead?.needs.tables.filter((one) => !declared.some((own) => overlap(one, own)));
  const whole = await smallAmong(
    db,
    [...candidates, ...(changed ?? [])],
    Math.min(wholeBytes, maxCopyBytes),
  );
  const written = lessons.oidsOf('table');
  const large = candidates.filter(
    (table) => !whole.includes(table) && !scanned.has(table.oid) && !written.includes(table.oid),
  );
  if (large.length === 0 || lessons.isLastRound) return { whole, inPlace: [] };
  const start = await expectedWrites(db, without(plans, large), lessons, skipTriggers);
  const reached = tablesOf(
    await findReach(db, await codeReaderOf(db), ahead?.widen(start) ?? start),
  );
  const needsCopy = (table: LiveTable): boolean =>
    ahead?.changes(table.oid) || reached.some((one) => overlap(table, one));
  return { whole, inPlace: large.filter((table) => !needsCopy(table)) };
}

/** The plans, as if they did not declare these tables. */
export function without(plans: PlannedTables, tables: readonly LiveTable[]): PlannedTables {
  const isKept = (live: LiveTable | undefined): boolean =>
    !tables.some(({ oid }) => oid === live?.oid);
  return new Map(
    [...plans].map(([plan, live]) => [plan, new Map([...live].filter(([, one]) => isKept(one)))]),
  );
}

/** A table that was read in place has turned out to be written, and needs a copy after all. */
export function noteWrittenLookups(
  error: DatamigError,
  { inPlace }: Lookups,
  lessons: Lessons,
): void {
  if (error.code !== 'SANDBOX_WRITE') return;
  const named = inPlace.filter(({ name }) => error.reason.includes(name));
  for (const table of named.length > 0 ? named : inPlace) {
    lessons.note({ kind: 'table', oid: table.oid, label: showTable(table) });
  }
}

/** Names the tables that a migration may look up, and of which it has a sample only. */
export function gapsOfSamples(plan: Plan, tables: ReadonlyMap<string, Tracked>): Warning[] {
  return [...lookedUpKeys(plan)]
    .flatMap((tableKey) => tables.get(tableKey) ?? [])
    .filter(({ scale }) => scale > 1)
    .map(({ label }) =>
      notRehearsed(
        `lookups in ${label}, which is written and too large to copy whole; they see its sample ` +
          'only, and may take a row for missing that the real run finds',
      ),
    );
}

function tablesWith(plans: PlannedTables, keysOf: (plan: Plan) => Iterable<string>): LiveTable[] {
  const tables = [...plans]
    .flatMap(([plan, live]) => [...keysOf(plan)].flatMap((tableKey) => live.get(tableKey) ?? []))
    .filter(({ kind }) => kind !== 'v' && kind !== 'm');
  return [...new Map(tables.map((table) => [table.oid, table])).values()];
}

function overlap(table: LiveTable, other: Pick<LiveTable, 'family'>): boolean {
  const family = new Set(table.family);
  return other.family.some((oid) => family.has(oid));
}

/** The smallest tables that fit the budget together. The size of a foreign table is not known. */
async function smallAmong(
  db: Queryable,
  tables: readonly LiveTable[],
  budget: number,
): Promise<LiveTable[]> {
  if (tables.length === 0) return [];
  const small = await select<{ oid: string }>(
    db,
    `select oid from (
       select wanted.oid, sum(bytes) over (order by bytes, wanted.oid) as total
       from unnest($1::oid[], $2::text[]) as wanted(oid, family), lateral (
         select sum(pg_total_relation_size(oid)) as bytes, bool_or(relkind = 'f') as is_remote
         from pg_class where oid = any(family::oid[])) as size
       where not is_remote
     ) as running where total <= $3`,
    [tables.map(({ oid }) => oid), tables.map(({ family }) => `{${family.join(',')}}`), budget],
  );
  return tables.filter((table) => small.some(({ oid }) => oid === table.oid));
}
