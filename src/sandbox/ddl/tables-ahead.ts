import { hasCode, reword } from '../../errors/datamig-error.js';
import type { Plan } from '../../migration/plan.js';
import { describeTables } from '../../postgres/catalog/describe-tables.js';
import type { LiveTable } from '../../postgres/catalog/live-table.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { showTable } from '../../postgres/sql/quote.js';
import type { LiveTables } from '../../tables/drift.js';
import type { Copies } from '../copy/copy.js';
import type { Tracked } from '../sandbox.js';
import type { OverlayEntry } from './overlay.js';
import type { SchemaAhead } from './schema-ahead.js';

/** The tables of each migration, once the schema migrations have run. */
export interface TablesAhead {
  /** What each stand-in was made from. Its OID is the stand-in's key. */
  sources: Map<Plan, LiveTables>;
  /** Each as the real run would find it, for the check for drift. */
  expected: Map<Plan, LiveTables>;
}

/** Finds the declared tables again by name, and gives the tracked ones the names they now have. */
export async function tablesAhead(
  db: Queryable,
  ahead: SchemaAhead,
  reals: ReadonlyMap<Plan, LiveTables>,
  tracked: Map<string, Tracked>,
  copies: Copies,
): Promise<TablesAhead> {
  const { relations } = ahead;
  for (const table of tracked.values()) {
    const entry = relations.find(({ temp }) => isNamed(table, temp));
    if (entry) table.label = showTable(entry);
  }
  const found: TablesAhead = { sources: new Map(), expected: new Map() };
  for (const [plan, live] of reals) {
    const sources = new Map<string, LiveTable | undefined>();
    const expected = new Map<string, LiveTable | undefined>();
    for (const [tableKey, { name }] of Object.entries(plan.tables)) {
      const entry = ahead.locate(name);
      const untouched = entry && entry.temp === undefined ? live.get(tableKey) : undefined;
      const [oid, standIn] = (entry && (await trackedAs(db, entry, tracked))) ?? [];
      if (!entry || !oid || !standIn) {
        sources.set(tableKey, untouched);
        expected.set(tableKey, untouched);
        continue;
      }
      sources.set(tableKey, copies.get(oid)?.real ?? { ...standIn.live, oid });
      // No rows can be read under the name that it is yet to get.
      const place = { schema: entry.schema, name: entry.name };
      expected.set(tableKey, { ...standIn.live, ...place, readable: false });
    }
    found.sources.set(plan, sources);
    found.expected.set(plan, expected);
  }
  return found;
}

/** The usual advice, to run the schema migration first, may be just what does the harm. */
export function explainDriftAhead(error: unknown): unknown {
  if (!hasCode(error, 'DRIFT')) return error;
  const hint =
    'This is the schema after --with-ddl or --add-missing. ' +
    'If a schema migration drops or renames what this one needs, ' +
    'leave that for a later deploy. ' +
    'Otherwise look for a skipped statement among the warnings, or correct the row schemas.';
  return reword(error, { hint });
}

function isNamed({ live }: Tracked, temp: string | undefined): boolean {
  return live.schema === 'pg_temp' && live.name === temp;
}

/** A new view or partition is tracked from here on, with no baseline. */
async function trackedAs(
  db: Queryable,
  entry: OverlayEntry,
  tracked: Map<string, Tracked>,
): Promise<[string, Tracked] | undefined> {
  const known = [...tracked].find(([, table]) => isNamed(table, entry.temp));
  if (known || entry.temp === undefined) return known;
  const [live] = await describeTables(db, [{ schema: 'pg_temp', name: entry.temp }]);
  if (!live) return undefined;
  const table = { label: showTable(entry), live, scale: 1 };
  tracked.set(live.oid, table);
  return [live.oid, table];
}
