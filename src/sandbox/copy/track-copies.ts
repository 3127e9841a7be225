import { describeTables } from '../../postgres/catalog/describe-tables.js';
import type { LiveTable } from '../../postgres/catalog/live-table.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { quoteTable, showTable } from '../../postgres/sql/quote.js';
import { together } from '../../postgres/sql/together.js';
import { ChangeTracker } from '../diff/change-tracker.js';
import type { Tracked } from '../sandbox.js';
import { copyOf } from './copy.js';
import type { Copied } from './copy-tables.js';

/** The stand-ins of the roots and of the undeclared tables, by the OIDs of the real ones. */
export async function trackCopies(
  db: Queryable,
  roots: readonly LiveTable[],
  copied: Copied,
  isAhead: boolean,
): Promise<Map<string, Tracked>> {
  const { copies, fillings, undeclared, standIns, scales } = copied;
  // A pending schema migration may have dropped or changed a table.
  const left = roots.filter(({ oid }) => copies.has(oid) || !fillings.has(oid));
  const reals = [
    ...left.map((root) => copies.get(root.oid)?.real ?? root),
    ...undeclared.map((oid) => copyOf(copies, oid).real),
  ];
  const names = reals.map((real) => {
    const name = standIns.relations.get(real.oid)?.name;
    return name === undefined ? real : { schema: 'pg_temp', name };
  });
  const temps = await describeTables(db, names);
  const tracking = reals.map(async (real, index): Promise<[string, Tracked]> => {
    // A view that has no twin is read as it is, and never locked.
    let live = { ...real, writable: false };
    const temp = temps[index];
    if (temp?.schema === 'pg_temp') live = temp;
    // The sandbox's own triggers skip no row and change none.
    if (!real.mayAlterWrites && live.kind !== 'v') live.mayAlterWrites = false;
    const tracker = await startTracker(db, real, live, copied, isAhead);
    const scale = scales.get(real.oid) ?? 1;
    return [real.oid, { label: showTable(real), live, tracker, scale }];
  });
  return new Map(await together(tracking));
}

async function startTracker(
  db: Queryable,
  real: LiveTable,
  live: LiveTable,
  { copies, fillings, baselines }: Copied,
  isAhead: boolean,
): Promise<ChangeTracker | undefined> {
  const baseline = baselines.get(real.oid);
  if (baseline === undefined) return undefined;
  const tracker = new ChangeTracker(live, baseline);
  // The real table no longer shows the rows. They are kept as the first migration begins.
  if (isAhead) return tracker;
  // A foreign table has no part in our snapshot, and what a policy shows depends on the settings.
  const isSteady = real.family
    .flatMap((oid) => copies.get(oid)?.real ?? [])
    .every(({ kind, hasPolicies }) => kind !== 'f' && !hasPolicies);
  const filling = fillings.get(real.oid);
  if (filling === 'partial' || filling === 'empty') await tracker.startFrom(db, baseline);
  else if (filling === 'whole' && isSteady) await tracker.startFrom(db, quoteTable(real));
  else await tracker.takeBaseline(db);
  return tracker;
}
