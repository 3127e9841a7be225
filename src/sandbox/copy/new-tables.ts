import type { Plan } from '../../migration/plan.js';
import { type Queryable, selectOne } from '../../postgres/sql/query.js';
import { quoteTable, showTable } from '../../postgres/sql/quote.js';
import type { NamedSchema } from '../../tables/bound-table.js';
import { createTable } from '../../tables/create-table.js';
import type { LiveTables } from '../../tables/drift.js';
import { describeTemp } from '../describe-temp.js';
import { baselineStatement, ChangeTracker } from '../diff/change-tracker.js';
import type { Tracked } from '../sandbox.js';
import { inTemp, type TempNames } from '../temp-names.js';

/** The stand-in of a table that a migration would create, and where it would create it. */
export interface NewTable extends Tracked {
  by: Plan;
  place: { schema: string; name: string };
}

/** Makes the missing tables that have `create: true`. Gives a function that finds each again. */
export async function makeNewTables(
  db: Queryable,
  plans: ReadonlyMap<Plan, LiveTables>,
  names: TempNames,
): Promise<(table: NamedSchema) => NewTable | undefined> {
  const lacksTable = [...plans].some(([plan, existing]) =>
    Object.keys(plan.tables).some((tableKey) => !existing.get(tableKey)),
  );
  if (!lacksTable) return () => undefined;
  const { schemas } = await selectOne<{ schemas: string[] }>(
    db,
    'select current_schemas(false) as schemas',
  );
  const placeOf = ({ name }: NamedSchema): NewTable['place'] => ({
    schema: name.schema ?? schemas[0] ?? 'public',
    name: name.name,
  });
  const made = new Map<string, NewTable>();
  for (const [plan, existing] of plans) {
    for (const [tableKey, table] of Object.entries(plan.tables)) {
      const place = placeOf(table);
      const label = showTable(place);
      if (existing.get(tableKey) || !table.create || made.has(label)) continue;
      const temp = { schema: 'pg_temp', name: names.claim(place, schemas.includes(place.schema)) };
      await createTable(db, temp, table.schema, 'copy');
      const live = await describeTemp(db, temp.name);
      const baseline = inTemp(names.spare());
      await db.query(baselineStatement(baseline, quoteTable(temp)));
      const tracker = new ChangeTracker(live, baseline);
      made.set(label, { by: plan, place, label, live, tracker, scale: 1 });
    }
  }
  return (table) => made.get(showTable(placeOf(table)));
}
