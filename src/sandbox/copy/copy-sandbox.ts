import type { DatamigError } from '../../errors/datamig-error.js';
import { reword } from '../../errors/datamig-error.js';
import type { Warning } from '../../errors/warning.js';
import { type Plan, scannedKeys } from '../../migration/plan.js';
import {
  describeCascades,
  describeOids,
  describeTables,
  type LiveTable,
} from '../../postgres/catalog/catalog.js';
import { serverErrorOf } from '../../postgres/connection/server-error.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { type Queryable, select, selectOne } from '../../postgres/sql/query.js';
import { Parameters, quoteName, quoteTable, showTable } from '../../postgres/sql/quote.js';
import { bindTable, type NamedSchema } from '../../tables/bound-table.js';
import { createTable } from '../../tables/create-table.js';
import { assertNoDrift, describeAll, type LiveTables } from '../../tables/drift.js';
import { compileFilters } from '../../tables/kysely/compile-filters.js';
import { baselineStatement, ChangeTracker } from '../diff/change-tracker.js';
import { explainRefusal } from '../guard/explain-refusal.js';
import { raiseGuard } from '../guard/guard.js';
import type { Sandbox, Stage, Tracked } from '../sandbox.js';
import { inTemp, TempNames } from '../temp-names.js';
import type { CopyOptions } from './copy-options.js';
import { type Copied, copyTables } from './copy-tables.js';
import { needsCopyState } from './key-mirrors.js';
import { gapsOfPrivileges } from './not-rehearsed.js';
import type { Preference } from './sample.js';
import type { TriggerHost } from './triggers.js';

export interface CopySandbox extends Sandbox {
  hosts: readonly TriggerHost[];
}

/** The OID of the table whose lack of a copy made a dry run fail, if that is what happened. */
export function tableToCopy(error: DatamigError): string | undefined {
  const server = serverErrorOf(error);
  return server?.code === needsCopyState ? server.constraint : undefined;
}

/**
 * Copies the tables of the plans and raises the guard. A table that only a cascade reaches may be huge and is seldom
 * touched, so it is copied only once a dry run has shown the need: `alsoCopy` has the OIDs of those.
 */
export async function openCopySandbox(
  transaction: Transaction,
  plans: readonly Plan[],
  alsoCopy: readonly string[],
  options: CopyOptions,
): Promise<CopySandbox> {
  const reals = new Map<Plan, { live: LiveTables; cascades: LiveTable[] }>();
  for (const plan of plans) {
    const live = await describeAll(transaction, plan.tables);
    // Copying can take long, and the first migration's drift is known already.
    if (plan === plans[0]) await assertNoDrift(transaction, plan.tables, live, scannedKeys(plan));
    reals.set(plan, { live, cascades: await describeCascades(transaction, existing(live)) });
  }
  const declared = [...reals.values()].flatMap(({ live }) => existing(live));
  const roots = [
    ...new Map(
      [...declared, ...(await describeOids(transaction, alsoCopy))].map((table) => [
        table.oid,
        table,
      ]),
    ).values(),
  ];
  const preferences =
    options.sample === undefined
      ? []
      : [...reals].flatMap(([plan, { live }]) => preferencesOf(plan, live));
  const { schemas } = await selectOne<{ schemas: string[] }>(
    transaction,
    'select current_schemas(false) as schemas',
  );

  const names = new TempNames();
  const copied = await copyTables(transaction, roots, preferences, names, options);
  const standIns = await trackCopies(transaction, roots, copied, options.sample === undefined);
  const placeOf = ({ name }: NamedSchema) => ({
    schema: name.schema ?? schemas[0] ?? 'public',
    name: name.name,
  });
  const made = new Map<string, Tracked & { by: Plan }>();
  for (const [plan, { live }] of reals) {
    for (const [key, table] of Object.entries(plan.tables)) {
      const place = placeOf(table);
      if (live.get(key) || !table.create || made.has(showTable(place))) continue;
      const temp = { schema: 'pg_temp', name: names.claim(place, schemas.includes(place.schema)) };
      await createTable(transaction, temp, table.schema, 'copy');
      const [described] = (await describeTables(transaction, [temp])) as [LiveTable];
      const baseline = inTemp(names.spare());
      await transaction.query(baselineStatement(baseline, quoteTable(temp)));
      made.set(showTable(place), {
        by: plan,
        label: showTable(place),
        live: described,
        tracker: new ChangeTracker(described, baseline),
        scale: 1,
      });
    }
  }

  const stage = async (plan: Plan): Promise<Stage> => {
    const { live, cascades } = reals.get(plan) as { live: LiveTables; cascades: LiveTable[] };
    const tables = new Map<string, Tracked>();
    const asReal = new Map(live);
    for (const [key, table] of Object.entries(plan.tables)) {
      const real = live.get(key);
      const fresh = made.get(showTable(placeOf(table)));
      if (real) tables.set(key, standIns.get(real.oid) as Tracked);
      else if (fresh && plans.indexOf(fresh.by) <= plans.indexOf(plan)) {
        tables.set(key, fresh);
        asReal.set(key, { ...fresh.live, ...placeOf(table) });
      }
    }
    await assertNoDrift(transaction, plan.tables, asReal, scannedKeys(plan));
    // A sample's foreign keys look into the real tables by design.
    const watched =
      options.sample === undefined
        ? existing(live).filter(({ oid }) => copied.copies.has(oid))
        : [];
    const scansBefore = await countScans(transaction, watched);
    return {
      tables,
      others: cascades.flatMap(({ oid }) => standIns.get(oid) ?? []),
      async review(counts) {
        const scans = await countScans(transaction, watched);
        const gaps = [...live].flatMap(([key, real]) => {
          const [copy, written] = [real && copied.copies.get(real.oid), counts[key]];
          return copy && written ? gapsOfPrivileges(copy.real, written) : [];
        });
        const stale = watched.filter((_, index) => scans[index] !== scansBefore[index]);
        return [...gaps, ...stale.map(realRead)];
      },
    };
  };
  const explain = (error: DatamigError): DatamigError => {
    reword(error, { reason: names.translate(error.reason) });
    return explainRefusal(error, 'dry run', copied.hosts);
  };
  return {
    transactions: await raiseGuard(transaction, 'dry run'),
    mirrorsDatabase: true,
    stage,
    explain,
    hosts: copied.hosts,
  };
}

function existing(live: LiveTables): LiveTable[] {
  return [...live.values()].filter((table) => table !== undefined);
}

async function trackCopies(
  db: Queryable,
  roots: readonly LiveTable[],
  copied: Copied,
  whole: boolean,
): Promise<Map<string, Tracked>> {
  const names = roots.map((real) => {
    const name =
      copied.copies.get(real.oid)?.name ?? copied.views.find(({ oid }) => oid === real.oid)?.name;
    return name === undefined ? real : { schema: 'pg_temp', name };
  });
  const temps = await describeTables(db, names);
  const standIns = new Map<string, Tracked>();
  for (const [index, real] of roots.entries()) {
    // A view that could not be made again is read as it is, and never locked.
    const live =
      temps[index]?.oid === real.oid ? { ...real, writable: false } : (temps[index] as LiveTable);
    const baseline = copied.baselines.get(real.oid);
    const tracker = baseline === undefined ? undefined : new ChangeTracker(live, baseline);
    // A foreign table has no part in our snapshot.
    const isLocal = real.family.every((oid) => copied.copies.get(oid)?.real.kind !== 'f');
    if (whole && isLocal) await tracker?.useRealAsBaseline(db, quoteTable(real));
    else await tracker?.takeBaseline(db);
    standIns.set(real.oid, {
      label: showTable(real),
      live,
      tracker,
      scale: copied.scales.get(real.oid) ?? 1,
    });
  }
  return standIns;
}

function preferencesOf({ tables, steps }: Plan, live: LiveTables): Preference[] {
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
      // The filter names a table that has yet to be made, or is wrong. If wrong, its step will say so.
      return [];
    }
  });
}

/** How often this transaction has scanned each table or one of its indexes. */
async function countScans(db: Queryable, tables: readonly LiveTable[]): Promise<number[]> {
  const counts = await select<{ scans: number }>(
    db,
    `select (select sum(pg_stat_get_xact_numscans(oid)) from (
         select unnest(family::oid[]) union all select indexrelid from pg_index where indrelid = any(family::oid[])
       ) as relation(oid)) as scans
     from unnest($1::text[]) with ordinality as wanted(family, position) order by position`,
    [tables.map(({ family }) => `{${family.join(',')}}`)],
  );
  return counts.map(({ scans }) => scans);
}

function realRead(table: LiveTable): Warning {
  const message = `The real ${showTable(table)} was read, without the dry run's changes. Something names it with its schema, or is bound to it: a view, a function, or a table that it inherits from.`;
  return { code: 'REAL_TABLE_READ', message };
}
