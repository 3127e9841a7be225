import type { LiveTable } from '../../postgres/catalog/catalog.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { showTable } from '../../postgres/sql/quote.js';
import { baselineStatement } from '../diff/change-tracker.js';
import { inTemp, type TempNames } from '../temp-names.js';
import { readBlueprints } from './blueprint.js';
import {
  type Copies,
  type Copy,
  castStatements,
  constraintStatements,
  createStatements,
  isAttached,
  nameCopies,
} from './copy.js';
import type { CopyOptions } from './copy-options.js';
import { fillCopies } from './fill.js';
import { foreignKeyStatements, isRebuilt, readKeyTriggers } from './foreign-keys.js';
import { canMirror, keysWithOrphans, mirrorStatements } from './key-mirrors.js';
import { gapOfKey, gapOfOrphans, gapsOfTable, notRehearsed } from './not-rehearsed.js';
import { assertCopyable, prepareSession } from './prepare-copy.js';
import type { Preference } from './sample.js';
import { defaultStatements, readSequences } from './sequences.js';
import { isSkipped, type TriggerHost, triggerStatements } from './triggers.js';
import { readViews, rebuildViews, type View, viewHost } from './views.js';

export interface Copied {
  copies: Copies;
  views: View[];
  /** Where triggers came from, skipped ones too. */
  hosts: TriggerHost[];
  /** For each table that was asked for, an empty table to keep its rows in as a migration finds them. */
  baselines: Map<string, string>;
  /** For each of those, how many real rows one copied row stands for. */
  scales: Map<string, number>;
}

/** Makes temp tables that behave as the real ones do. The real tables are only read. */
export async function copyTables(
  transaction: Transaction,
  roots: readonly LiveTable[],
  preferences: readonly Preference[],
  names: TempNames,
  options: CopyOptions,
): Promise<Copied> {
  const { sample, skipTriggers, warn } = options;
  // All definitions are read first. Once a copy hides its table, the server writes the table's name with its schema.
  const copies = nameCopies(await readBlueprints(transaction, roots), names);
  const keys = await readKeyTriggers(transaction, copies);
  const views = await readViews(transaction, copies);
  const sources = [...copies.values()].filter((copy) => !isAttached(copy));
  assertCopyable(sources, copies, options);
  const { sequences, guessed } = await readSequences(transaction, copies);
  for (const view of views) names.claim(view, true);
  const serverVersion = await prepareSession(transaction, options);

  await transaction.script(createStatements(copies));
  const scales = await fillCopies(transaction, sources, copies, keys, preferences, options);

  const baselines = new Map(
    roots.filter(({ oid }) => copies.has(oid)).map(({ oid }) => [oid, inTemp(names.spare())]),
  );
  const rebuilt = keys.filter((key) => isRebuilt(key, copies, sample !== undefined));
  const others = keys.filter((key) => !rebuilt.includes(key));
  const sampleOf = (oid: string): string | undefined =>
    sample === undefined ? undefined : baselines.get(oid);
  const hosts = [...copies.values()].map(({ real, sql }) => ({
    label: showTable(real),
    sql,
    // Each partition has its own clone of a row trigger, and may have turned it off.
    triggers: real.triggers.filter(({ forEachRow }) => !forEachRow || real.kind !== 'p'),
  }));
  await transaction.script([
    ...castStatements(copies, names),
    ...constraintStatements(copies, names),
    ...defaultStatements(copies, sequences, names),
    ...foreignKeyStatements(rebuilt, copies),
    ...mirrorStatements(
      others.filter((key) => canMirror(key, copies)),
      { copies, names, serverVersion, sampleOf },
    ),
    ...hosts.flatMap((host) => triggerStatements(host, skipTriggers)),
    ...[...baselines].map(([oid, name]) => baselineStatement(name, (copies.get(oid) as Copy).sql)),
    ...sources.map(({ sql }) => `analyze ${sql}`),
  ]);
  const madeViews = await rebuildViews(transaction, views, skipTriggers);
  // A SECURITY DEFINER function runs as another role. No other session can reach these tables.
  if (copies.size > 0) await transaction.script([grantAll('tables'), grantAll('sequences')]);

  const allHosts = [...hosts, ...madeViews.map(viewHost)];
  const skipped = allHosts.flatMap((host) =>
    host.triggers
      .filter((trigger) => skipTriggers.some((skip) => isSkipped(skip, host, trigger)))
      .map(({ name }) => `${name} on ${host.label}`),
  );
  for (const warning of [
    ...[...copies.values()].flatMap(({ real }) => gapsOfTable(real)),
    ...others.filter((key) => !canMirror(key, copies)).map(gapOfKey),
    ...(await keysWithOrphans(transaction, others, copies)).map(gapOfOrphans),
    ...skipped.map((trigger) => notRehearsed(`trigger ${trigger}, which was skipped`)),
    ...guessed.map((name) =>
      notRehearsed(
        `the position of sequence ${name}, which this role may not read; its copy goes on from the values in use`,
      ),
    ),
  ]) {
    warn(warning);
  }
  return { copies, views: madeViews, hosts: allHosts, baselines, scales };
}

function grantAll(objects: string): string {
  return `grant all on all ${objects} in schema pg_temp to public`;
}
