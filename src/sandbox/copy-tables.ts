import bytes from 'bytes';
import { DatamigError, type Warning } from '../errors/datamig-error.js';
import type { LiveTable } from '../postgres/catalog.js';
import { estimateRows } from '../postgres/estimate-rows.js';
import { selectOne } from '../postgres/query.js';
import { quoteTable, quoteText, showTable } from '../postgres/quote.js';
import { isServerError } from '../postgres/server-error.js';
import type { Transaction } from '../postgres/transaction.js';
import { readBlueprints } from './blueprint.js';
import {
  type Copies,
  type Copy,
  castStatements,
  constraintStatements,
  createStatements,
  isAttached,
  nameCopies,
  ownRows,
} from './copy.js';
import { fillWhole } from './fill.js';
import { foreignKeyStatements, isRebuilt, type KeyTrigger, readKeyTriggers } from './foreign-keys.js';
import { canMirror, keysWithOrphans, mirrorStatements } from './key-mirrors.js';
import { gapOfKey, gapOfOrphans, gapsOfTable, notRehearsed } from './not-rehearsed.js';
import { addRelatives, fillSample, type Preference } from './sample.js';
import { defaultStatements, readSequences } from './sequences.js';
import { inTemp, type TempNames } from './temp-names.js';
import { isSkipped, type TriggerHost, triggerStatements } from './triggers.js';
import { readViews, rebuildViews, type View, viewHost } from './views.js';

export interface CopyProgress {
  /** True for the first, which comes before anything is copied. */
  starting: boolean;
  tables: number;
  /** On disk, with indexes. Absent for a sample. */
  bytes?: number | undefined;
  rowsDone: number;
  rowsTotal: number;
}

export interface CopyOptions {
  /** About how many rows of each table to copy; by default all. */
  sample?: number | undefined;
  skipTriggers: readonly string[];
  maxCopyBytes: number;
  tempBuffers: string;
  tempTablespace?: string | undefined;
  onProgress(progress: CopyProgress): void;
  warn(warning: Warning): void;
}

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
  const scales = await fill(transaction, sources, copies, keys, preferences, options);

  const baselines = new Map(roots.filter(({ oid }) => copies.has(oid)).map(({ oid }) => [oid, inTemp(names.spare())]));
  const rebuilt = keys.filter((key) => isRebuilt(key, copies, sample !== undefined));
  const others = keys.filter((key) => !rebuilt.includes(key));
  const sampleOf = (oid: string): string | undefined => (sample === undefined ? undefined : baselines.get(oid));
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

export function baselineStatement(name: string, tableSql: string): string {
  return `create temp table ${name} on commit drop as select * from ${tableSql} with no data`;
}

function grantAll(objects: string): string {
  return `grant all on all ${objects} in schema pg_temp to public`;
}

function totalBytes(copies: Copies): number {
  return [...copies.values()].reduce((sum, { real }) => sum + real.bytes, 0);
}

function assertCopyable(sources: readonly Copy[], copies: Copies, { sample, maxCopyBytes }: CopyOptions): void {
  const hidden = sources.filter(({ real }) => !real.readable).map(({ real }) => showTable(real));
  if (hidden.length > 0) {
    throw new DatamigError(
      'SANDBOX_UNAVAILABLE',
      `This role may not read all columns of ${hidden.join(', ')}, so no copy can be made`,
      {
        hint: 'Grant it SELECT there.',
      },
    );
  }
  if (sample !== undefined || totalBytes(copies) <= maxCopyBytes) return;
  throw new DatamigError(
    'COPY_TOO_LARGE',
    `A full dry run would copy ${bytes(totalBytes(copies))}, and the limit is ${bytes(maxCopyBytes)}`,
    {
      hint: 'Rehearse on part of the rows with --sample 10000, or raise dryRun.maxCopySize in the config if the server has the disk for it.',
    },
  );
}

async function prepareSession(
  transaction: Transaction,
  { tempBuffers, tempTablespace, warn }: CopyOptions,
): Promise<number> {
  const server = await selectOne<{ version: number; tablespace: boolean; eventTriggers: string[] }>(
    transaction,
    `select current_setting('server_version_num')::int as version,
       exists (select from pg_tablespace where spcname = $1 and has_tablespace_privilege(oid, 'create')) as tablespace,
       array(select evtname from pg_event_trigger where evtenabled in ('O', 'A') and evtevent like 'ddl%') as "eventTriggers"`,
    [tempTablespace ?? null],
  );
  if (tempTablespace !== undefined) {
    // The server would quietly fall back to the default tablespace, which may be the disk that must not fill.
    if (!server.tablespace) {
      throw new DatamigError(
        'SANDBOX_UNAVAILABLE',
        `Tablespace ${tempTablespace} does not exist, or this role may not create in it`,
        {
          hint: 'Correct dryRun.tempTablespace in the config, or grant CREATE on the tablespace.',
        },
      );
    }
    await transaction.query(`select set_config('temp_tablespaces', quote_ident($1), true)`, [tempTablespace]);
  }
  // A pooled connection that has used temp tables before cannot change this, and only speed depends on it.
  await transaction
    .script(['savepoint datamig_buffers', `set local temp_buffers = ${quoteText(tempBuffers)}`])
    .catch((error: unknown) => {
      if (!isServerError(error)) throw error;
      return transaction.query('rollback to datamig_buffers');
    });
  await transaction.query('release datamig_buffers');
  if (server.eventTriggers.length > 0) {
    const message = `Making the copies fires event trigger ${server.eventTriggers.join(', ')}. What that writes is rolled back, but a sequence that it uses moves on.`;
    warn({ code: 'EVENT_TRIGGER', message });
  }
  return server.version;
}

async function fill(
  transaction: Transaction,
  sources: readonly Copy[],
  copies: Copies,
  keys: readonly KeyTrigger[],
  preferences: readonly Preference[],
  { sample, onProgress }: CopyOptions,
): Promise<Map<string, number>> {
  const estimates = new Map<Copy, number>();
  for (const copy of sources)
    estimates.set(copy, await estimateRows(transaction, ownRows(copy.real.kind, quoteTable(copy.real))));
  const rowsTotal = [...estimates.values()].reduce((sum, rows) => sum + Math.min(rows, sample ?? rows), 0);
  const progress = {
    tables: sources.length,
    bytes: sample === undefined ? totalBytes(copies) : undefined,
    rowsDone: 0,
    rowsTotal,
  };
  const advance = (rows: number): void => {
    progress.rowsDone += rows;
    onProgress({ ...progress, starting: false, rowsTotal: Math.max(rowsTotal, progress.rowsDone) });
  };
  onProgress({ ...progress, starting: true });

  const scales = new Map<string, number>();
  for (const [copy, estimate] of estimates) {
    if (sample === undefined) {
      await fillWhole(transaction, copy, copies, advance);
      continue;
    }
    const { family } = copy.real;
    const own = preferences.filter(
      ({ oid }) => copies.get(oid)?.real.family.includes(copy.real.oid) || family.includes(oid),
    );
    const rows = await fillSample(transaction, copy, copies, sample, own);
    await transaction.query(`analyze ${copy.sql}`);
    for (const oid of family) scales.set(oid, Math.max(estimate / Math.max(rows, 1), 1));
    advance(rows);
  }
  if (sample !== undefined)
    await addRelatives(
      transaction,
      copies,
      keys,
      preferences.map(({ oid }) => oid),
    );
  return scales;
}
