import { asDatamigError, type DatamigError } from '../errors/datamig-error.js';
import { type Checkpoint, startedCheckpoints } from '../ledger/journal.js';
import { finalState, isUnfinished } from '../ledger/record.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import { BatchTooSlow } from '../runner/scan/batch-too-slow.js';
import type { CopyOptions } from '../sandbox/copy/copy-options.js';
import { openCopySandbox } from '../sandbox/copy/copy-sandbox.js';
import { watchingEventTriggers } from '../sandbox/copy/event-triggers.js';
import { explainLockShortage } from '../sandbox/copy/lock-shortage.js';
import type { TriggerHost } from '../sandbox/copy/triggers.js';
import { Lessons } from '../sandbox/reach/lessons.js';
import type { Workspace } from '../workspace/workspace.js';
import { aheadOptions } from './ahead-options.js';
import { type DueMigration, locate, type Settled, stoppedBy } from './due-migration.js';
import { rehearseMigration } from './rehearse-migration.js';
import type { Scoreboard } from './scoreboard.js';

/** Due migrations that are rehearsed one after another on the same copies. */
export type DueGroup = readonly [DueMigration, ...DueMigration[]];

/** What earlier attempts at a dry run have found out. */
interface Findings {
  lessons: Lessons;
  maxBatchSize: Map<DueMigration, number>;
}

/** How far one transaction got. `during` is undefined where it failed before any migration. */
type RehearsalAttempt =
  | { kind: 'passed'; settled: Settled[]; hosts: readonly TriggerHost[] }
  | { kind: 'failed'; settled: Settled[]; error: DatamigError; during: DueMigration | undefined };

/**
 * Rehearses a group in one transaction, and returns the copied tables that have triggers. A dry run
 * has no savepoint for each batch, so it starts over after a fault that the real run would get
 * past. Only the outcomes of the last attempt count.
 */
export async function rehearseGroup(
  workspace: Workspace,
  group: DueGroup,
  board: Scoreboard,
): Promise<readonly TriggerHost[]> {
  const findings: Findings = { lessons: new Lessons(), maxBatchSize: new Map() };
  for (;;) {
    const attempt = await attemptGroup(workspace, group, findings);
    if (attempt.kind === 'passed') {
      for (const settled of attempt.settled) board.settle(settled);
      return attempt.hosts;
    }
    const { error, during } = attempt;
    if (during && learn(workspace, findings, during, error)) continue;
    for (const settled of attempt.settled) board.settle(settled);
    if (!during) throw locateInGroup(group, error);
    board.settle([during, stoppedBy(during, error)]);
    return [];
  }
}

async function attemptGroup(
  workspace: Workspace,
  group: DueGroup,
  findings: Findings,
): Promise<RehearsalAttempt> {
  const [{ plan, target, options }] = group;
  const settings = {
    timeout: 0,
    lockTimeout: plan.lockTimeout,
    rowSecurity: options.rowSecurity,
    searchPath: target.searchPath,
    signal: workspace.stop,
  };
  const settled: Settled[] = [];
  let during: DueMigration | undefined;
  try {
    const hosts = await workspace.database.snapshot(settings, async (transaction) => {
      const stillDue = await readCheckpoints(workspace, transaction, group);
      for (const due of group.filter((each) => !stillDue.has(each))) {
        settled.push([due, { kind: 'finishedElsewhere', direction: plan.direction }]);
      }
      const plans = [...stillDue.keys()].map((due) => due.plan);
      const rows = options.sample === undefined ? 'all' : 'sample';
      const ahead = aheadOptions(workspace, target.schema, rows);
      const copying = { ...copyOptions(workspace), ahead };
      const sandbox = await watchingEventTriggers(transaction, workspace.warn, () =>
        openCopySandbox(transaction, plans, findings.lessons, copying),
      );
      for (const [due, checkpoints] of stillDue) {
        during = due;
        const maxBatchSize = findings.maxBatchSize.get(due);
        const rehearsal = { transaction, sandbox, together: group, checkpoints, maxBatchSize };
        settled.push([due, await rehearseMigration(workspace, due, rehearsal)]);
      }
      return sandbox.hosts;
    });
    return { kind: 'passed', settled, hosts };
  } catch (error) {
    return { kind: 'failed', settled, error: explainLockShortage(asDatamigError(error)), during };
  }
}

/** Notes what another attempt should do otherwise. False where nothing would help. */
function learn(
  workspace: Workspace,
  findings: Findings,
  due: DueMigration,
  error: DatamigError,
): boolean {
  const smallerSize = BatchTooSlow.smallerSize(error);
  if (smallerSize !== undefined) {
    findings.maxBatchSize.set(due, smallerSize);
    return true;
  }
  const message = findings.lessons.nextRound();
  if (message === undefined) return false;
  workspace.emit({ type: 'retry', ...due.id, message });
  return true;
}

/** Only the first migration is checked for drift before the copying, so drift is its fault. */
function locateInGroup(group: DueGroup, error: DatamigError): DatamigError {
  const [first] = group;
  const isItsOwn = group.length === 1 && error.code !== 'DDL_FAILED';
  if (error.code === 'DRIFT' || isItsOwn) return locate(first, error);
  return error.at({ target: first.target.id });
}

export function copyOptions(workspace: Workspace): CopyOptions {
  const { options } = workspace;
  return {
    sample: options.sample,
    skipTriggers: [...options.skipTrigger, ...options.alwaysSkipTrigger],
    maxCopyBytes: options.maxCopyBytes,
    tempBuffers: `${Math.ceil(options.tempBufferBytes / 1024)}kB`,
    tempTablespace: options.tempTablespace,
    onProgress: (progress) => workspace.emit({ type: 'copy', ...progress }),
    warn: workspace.warn,
  };
}

/**
 * The checkpoints of each migration that is still due. The ledger is read again in the snapshot
 * that is copied, so that each checkpoint matches the rows beside it.
 */
async function readCheckpoints(
  { ledger }: Workspace,
  transaction: Transaction,
  group: DueGroup,
): Promise<Map<DueMigration, Checkpoint[]>> {
  const ids = group.map(({ id }) => id);
  const { records } = await ledger.read(transaction, ids);
  const stillDue = new Map<DueMigration, Checkpoint[]>();
  for (const due of group) {
    const { id, plan } = due;
    const record = records.find(({ name, target }) => name === id.name && target === id.target);
    if (record?.state === finalState(plan.direction)) continue;
    if (record && isUnfinished(record) && record.direction === plan.direction) {
      stillDue.set(due, startedCheckpoints(await ledger.checkpoints(transaction, record)));
    } else {
      stillDue.set(due, []);
    }
  }
  return stillDue;
}
