import { type DatamigError, reword } from '../../errors/datamig-error.js';
import { type Plan, scanOrders } from '../../migration/plan.js';
import type { LiveTable } from '../../postgres/catalog/live-table.js';
import { serverErrorOf } from '../../postgres/connection/server-error.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { showTable } from '../../postgres/sql/quote.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { together } from '../../postgres/sql/together.js';
import { assertNoDrift, describeAll, type LiveTables } from '../../tables/drift.js';
import { readAhead } from '../ddl/read-ahead.js';
import { explainDriftAhead, tablesAhead } from '../ddl/tables-ahead.js';
import { explainMissingTable } from '../guard/explain-missing-table.js';
import { explainRefusal } from '../guard/explain-refusal.js';
import { raiseGuard } from '../guard/guard.js';
import { readPostponedKeys } from '../keys/postponed-keys.js';
import { expectedWrites } from '../reach/expected-writes.js';
import { type Lessons, missOf } from '../reach/lessons.js';
import { missError, OwnSql } from '../redirect/own-sql.js';
import { redirectTransactions } from '../redirect/redirected-transactions.js';
import type { Sandbox, Stage, Tracked } from '../sandbox.js';
import { TempNames } from '../temp-names.js';
import type { CopyOptions } from './copy-options.js';
import { gapsOfSettings, settingsOfCopies, withSettings } from './copy-settings.js';
import { type Copied, copyTables } from './copy-tables.js';
import { chooseLookups, gapsOfSamples, noteWrittenLookups, without } from './lookups.js';
import { makeNewTables } from './new-tables.js';
import { gapsOfPrivileges } from './not-rehearsed.js';
import { preferencesOf } from './preferences.js';
import { gapsOfReachedPrivileges } from './reached-privileges.js';
import { trackCopies } from './track-copies.js';
import { explainBarred, type TriggerHost } from './triggers.js';
import { watchReach } from './watch-reach.js';

export interface CopySandbox extends Sandbox {
  hosts: readonly TriggerHost[];
}

/**
 * Copies the tables of the plans and what their writes can reach, and raises the guard. Whatever
 * turns out to be missing is noted in the lessons, for the next round.
 */
export async function openCopySandbox(
  transaction: Transaction,
  plans: readonly Plan[],
  lessons: Lessons,
  options: CopyOptions,
): Promise<CopySandbox> {
  const purpose = options.isForTest ? 'test' : 'dry run';
  const described = plans.map(async (plan): Promise<[Plan, LiveTables]> => {
    return [plan, await describeAll(transaction, plan.tables)];
  });
  const reals = new Map(await together(described));
  const names = new TempNames();
  const ahead = options.ahead && (await readAhead(transaction, names, reals, options.ahead));
  // Copying can take long, and the first migration's drift is known already. Only `check`, which
  // copies no rows, goes on to the drift of the others.
  const [first] = reals;
  if (first && !ahead && options.sample !== 0) {
    const [plan, live] = first;
    await assertNoDrift(transaction, plan.tables, live, scanOrders(plan));
  }
  const wanted = [...[...reals.values()].flatMap(existing), ...(ahead?.needs.tables ?? [])];
  const distinct = [...new Map(wanted.map((table) => [table.oid, table])).values()];
  const lookups = await chooseLookups(transaction, reals, lessons, options, ahead);
  const { whole, inPlace } = lookups;
  const roots = distinct.filter(({ oid }) => !inPlace.some((table) => table.oid === oid));
  const sampled = options.sample === undefined ? [] : [...reals];
  const preferences = sampled.flatMap(([plan, live]) => preferencesOf(plan, live));
  const expected = await expectedWrites(
    transaction,
    without(reals, inPlace),
    lessons,
    options.skipTriggers,
  );
  const start = ahead?.widen(expected) ?? expected;

  const settings = settingsOfCopies(plans);
  const copied = await withSettings(transaction, settings, () =>
    copyTables(transaction, { roots, whole, start, lessons, names, options, ahead }, preferences),
  );
  for (const warning of copied.gaps.always) options.warn(warning);
  const tracked = await trackCopies(transaction, distinct, copied, ahead !== undefined);
  const found = ahead && (await tablesAhead(transaction, ahead, reals, tracked, copied.copies));
  const sources = found?.sources ?? reals;
  const findNew = await makeNewTables(transaction, sources, names);
  await ahead?.finish();

  async function stage(plan: Plan): Promise<Stage> {
    const live: LiveTables = sources.get(plan) ?? new Map();
    const tables = new Map<string, Tracked>();
    const asReal = new Map(found?.expected.get(plan) ?? live);
    for (const [tableKey, table] of Object.entries(plan.tables)) {
      const standIn = tracked.get(live.get(tableKey)?.oid ?? '');
      const fresh = findNew(table);
      if (standIn) tables.set(tableKey, standIn);
      else if (fresh && plans.indexOf(fresh.by) <= plans.indexOf(plan)) {
        tables.set(tableKey, fresh);
        asReal.set(tableKey, { ...fresh.live, ...fresh.place });
      }
    }
    await assertNoDrift(transaction, plan.tables, asReal, scanOrders(plan)).catch((error) => {
      throw ahead ? explainDriftAhead(error) : error;
    });
    const blueprints = existing(live).flatMap(({ oid }) => copied.copies.get(oid)?.real ?? []);
    for (const warning of gapsOfSettings(plan, settings, blueprints)) options.warn(warning);
    for (const warning of gapsOfSamples(plan, tables)) options.warn(warning);
    const reach = await watchReach(transaction, existing(live), tracked, copied);
    return {
      ...reach,
      tables,
      async review(counts) {
        const gaps = [...live].flatMap(([tableKey, real]) => {
          const copy = real && copied.copies.get(real.oid);
          const written = counts[tableKey];
          return copy && written ? gapsOfPrivileges(copy.real, written) : [];
        });
        // A role that may not write the declared tables is not the one that the real run uses.
        if (gaps.length === 0) gaps.push(...gapsOfReachedPrivileges(copied, counts));
        return [...gaps, ...(await reach.review(counts))];
      },
    };
  }

  function explain(error: DatamigError): DatamigError {
    const miss = missOf(error);
    if (miss) {
      lessons.note(miss);
      return missError(miss).at(error.place);
    }
    noteViewTrouble(error, copied, lessons);
    if (error.code === 'VERIFY_FAILED' && options.sample !== undefined) {
      reword(error, { hint: `It saw a sample only, and may pass without --sample. ${error.hint}` });
    }
    let reason = names.translate(error.reason);
    // A twin gives this schema to a bare name that must find no table.
    if (error.sqlState === sqlState.undefinedTable) reason = reason.replace('pg_catalog.', '');
    reword(error, { reason });
    explainMissingTable(error);
    const explained = explainBarred(error) ?? explainRefusal(error, purpose, copied.hosts);
    noteWrittenLookups(explained, lookups, lessons);
    return explained;
  }

  const [postponed, guarded] = await together([
    readPostponedKeys(transaction, names),
    raiseGuard(transaction, purpose),
  ]);
  const ownSql = new OwnSql(start, copied.reached, copied.standIns, lessons, postponed);
  return {
    transactions: redirectTransactions(guarded, ownSql, lessons, copied.opening),
    mirrorsDatabase: true,
    stage,
    explain,
    hosts: copied.hosts,
  };
}

function existing(live: LiveTables): LiveTable[] {
  return [...live.values()].filter((table) => table !== undefined);
}

/** GROUP BY a primary key lets a query name other columns, but not in a partial copy's view. */
function noteViewTrouble(error: DatamigError, copied: Copied, lessons: Lessons): void {
  if (serverErrorOf(error)?.code !== sqlState.groupingError) return;
  for (const { copy } of copied.partials) {
    const { oid } = copy.real;
    if (!copied.reached.read.has(oid)) continue;
    lessons.note({ kind: 'whole table', oid, label: showTable(copy.real) });
  }
}
