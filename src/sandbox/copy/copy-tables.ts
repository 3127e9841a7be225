import type { Transaction } from '../../postgres/connection/transaction.js';
import { showTable } from '../../postgres/sql/quote.js';
import { changeCopies, planKeysAhead } from '../ddl/change-copies.js';
import { baselineStatement } from '../diff/change-tracker.js';
import { mirrorKeys } from '../keys/key-mirrors.js';
import { foreignKeyStatements, type KeyPlan, planKeys } from '../keys/plan-keys.js';
import { markStart } from '../keys/rewritten-rows.js';
import { partialViewStatements, takeStatement } from '../partial/partial-copy.js';
import { collisionStatements, relativeStatements } from '../partial/take-triggers.js';
import { redirectBound } from '../redirect/redirect.js';
import { twinStatements } from '../redirect/twins.js';
import { inTemp } from '../temp-names.js';
import {
  type Copies,
  castStatements,
  constraintStatements,
  copyOf,
  createStatements,
  isAttached,
} from './copy.js';
import { fillCopies } from './fill.js';
import { findGaps, type Gaps } from './find-gaps.js';
import { addInvalidIndexes } from './invalid-indexes.js';
import { assertCopyable, prepareSession } from './prepare-copy.js';
import {
  type CopyRequest,
  copiesFilled,
  type Prepared,
  prepareStandIns,
} from './prepare-stand-ins.js';
import { refuseAsPublished } from './publication-triggers.js';
import type { Preference } from './sample.js';
import { defaultStatements, sequenceOfStatement } from './sequences.js';
import { placeholderStatements, type TriggerHost, triggerStatements } from './triggers.js';
import { makeViews } from './views.js';

export interface Copied extends Prepared {
  /** Where triggers came from, skipped ones too. */
  hosts: TriggerHost[];
  /** For each table, an empty one in which to keep its rows as a migration finds them. */
  baselines: Map<string, string>;
  /** For each sampled table, how many real rows one copied row stands for. */
  scales: Map<string, number>;
  gaps: Gaps;
  /** Statements with which each of the migrations' transactions must begin. */
  opening: string[];
}

/** Makes temp objects that behave as the real ones do. The real ones are only read. */
export async function copyTables(
  transaction: Transaction,
  request: CopyRequest,
  preferences: readonly Preference[],
): Promise<Copied> {
  const { options, ahead } = request;
  const prepared = await prepareStandIns(transaction, request);
  const { reached, copies, fillings, keys, sequences, standIns } = prepared;
  const filled: Copies = options.isForTest ? new Map() : copiesFilled(prepared, 'whole', 'sample');
  const sources = [...filled.values()].filter((copy) => !isAttached(copy));
  assertCopyable(sources, filled, options);
  const serverVersion = await prepareSession(transaction, options);

  await transaction.script([
    // Twins name copies and other twins that are yet to be made.
    'set local check_function_bodies = off',
    ...(ahead?.needs.enumStatements ?? []),
    sequenceOfStatement(sequences, standIns),
    ...twinStatements(reached, standIns),
    ...createStatements(copies),
  ]);
  const filling = { copies: filled, fillings, keys, preferences };
  const scales = await fillCopies(transaction, sources, filling, options);
  let keyPlan = planKeys(keys, copies, fillings, reached);
  if (ahead) keyPlan = planKeysAhead(keyPlan, keys, ahead);
  const hosts = await addDefinitions(transaction, prepared, keyPlan, request);
  const unbuilt = await addInvalidIndexes(transaction, copies, request.names);
  await transaction.script(sources.map(({ sql }) => `analyze ${sql}`));

  // The copies now have all that their tables have, so schema migrations can change them.
  let final = { prepared, keyPlan };
  if (ahead) final = await changeCopies(transaction, ahead, prepared, keyPlan, options.warn);

  // What follows is the sandbox's own machinery.
  const { baselines, opening } = await addMachinery(
    transaction,
    final.prepared,
    final.keyPlan,
    request,
    serverVersion,
  );
  const unsure = await refuseAsPublished(
    transaction,
    final.prepared.copies,
    request.names,
    serverVersion,
  );
  // A SECURITY DEFINER function runs as another role. No other session can reach these objects.
  await transaction.script(
    ['tables', 'sequences', 'routines'].map(
      (objects) => `grant all on all ${objects} in schema pg_temp to public`,
    ),
  );
  const gaps = await findGaps(
    transaction,
    final.prepared,
    final.keyPlan,
    hosts,
    options.skipTriggers,
  );
  gaps.always.push(...unbuilt, ...unsure);
  return { ...final.prepared, hosts, baselines, scales, gaps, opening };
}

/** Gives the filled copies their constraints, defaults, keys, views, triggers and rules. */
async function addDefinitions(
  transaction: Transaction,
  prepared: Prepared,
  keyPlan: KeyPlan,
  { names, options: { skipTriggers } }: CopyRequest,
): Promise<TriggerHost[]> {
  const { reached, copies, fillings, partials, keys, views, sequences, standIns } = prepared;
  await transaction.script([
    ...castStatements(copiesFilled(prepared, 'whole', 'sample', 'partial'), names),
    ...constraintStatements(copies, names, (check) => redirectBound(check, standIns)),
    ...defaultStatements(copies, sequences, standIns),
    ...foreignKeyStatements(keys, keyPlan, copies, names),
    ...partialViewStatements(partials),
  ]);
  const hosts = [...copies.values()].map(({ real, sql }) => ({
    oid: real.oid,
    label: showTable(real),
    sql,
    isPartial: fillings.get(real.oid) === 'partial',
    // Each partition has its own clone of a row trigger, and may have turned it off.
    triggers: real.triggers.filter(({ forEachRow }) => !forEachRow || real.kind !== 'p'),
  }));
  const allHosts = [...hosts, ...(await makeViews(transaction, views, reached, standIns))];
  await transaction.script([
    ...placeholderStatements(allHosts),
    ...allHosts.flatMap((host) => triggerStatements(host, { reached, standIns, skipTriggers })),
  ]);
  return allHosts;
}

/** Makes the baselines, the mirrors of foreign keys, and what takes rows into partial copies. */
async function addMachinery(
  transaction: Transaction,
  { copies, fillings, undeclared, partials, keys }: Prepared,
  keyPlan: KeyPlan,
  { roots, names }: CopyRequest,
  serverVersion: number,
): Promise<Pick<Copied, 'baselines' | 'opening'>> {
  const tracked = [...roots.map(({ oid }) => oid), ...undeclared].filter((oid) => copies.has(oid));
  const baselines = new Map(tracked.map((oid) => [oid, inTemp(names.spare())]));
  const mirroring = { copies, fillings, baselines, names, serverVersion };
  const mirrors = await mirrorKeys(transaction, keys, keyPlan, mirroring);
  await transaction.script([
    ...[...baselines].map(([oid, name]) => baselineStatement(name, copyOf(copies, oid).sql)),
    ...partials.flatMap((partial) => [
      takeStatement(partial, baselines.get(partial.copy.real.oid) ?? ''),
      ...collisionStatements(partial, copies, names),
    ]),
    ...relativeStatements(keys, keyPlan, partials, mirroring),
    ...mirrors.statements,
  ]);
  return { baselines, opening: mirrors.marksStarts ? [markStart] : [] };
}
