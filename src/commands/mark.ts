import { DatamigError } from '../errors/datamig-error.js';
import { usage } from '../errors/usage.js';
import { undoRecordOf } from '../execute/undo-plan.js';
import { type Entry, isApplied } from '../history/entry.js';
import { type Folder, openFolder } from '../history/folder.js';
import { refuse } from '../history/problems.js';
import { survey } from '../history/survey.js';
import { isUnfinished, type Origin } from '../ledger/record.js';
import { stillRunning } from '../ledger/refusals.js';
import { readUndoRecords } from '../ledger/undo-records.js';
import { compareNames } from '../migration/files/find-migrations.js';
import { pickName } from '../migration/files/pick-name.js';
import { checkOptions } from '../options/check-options.js';
import type { MarkOptions } from '../options/public-options.js';
import { type ResolvedOptions, resolveOptions } from '../options/resolve-options.js';
import { housekeeping } from '../postgres/connection/settings.js';
import { resultOf } from '../results/outcome.js';
import type { OwnFields, RunResult } from '../results/results.js';
import { withWorkspace } from '../workspace/with-workspace.js';
import type { Workspace } from '../workspace/workspace.js';

/** The server's lock table has room for only so many advisory locks in one transaction. */
const mostLocks = 1000;

type State = 'applied' | 'pending';

const fateOfRows: Record<State, string> = {
  pending: 'the next up will go over them again',
  applied: 'the rest will not be migrated',
};

/**
 * Changes the ledger only: to start a fresh database with all applied, accept an edit, or give up
 * on a half-finished run.
 *
 * @example
 * await mark({ all: true, as: 'applied' });
 */
export async function mark(options: MarkOptions): Promise<RunResult> {
  const checked = checkOptions('mark', options);
  const as = stateToRecord(resolveOptions(checked));
  const blank: OwnFields<RunResult> = { dryRun: false, migrations: [] };
  return withWorkspace(checked, blank, async (workspace) => {
    const folder = await openFolder(workspace);
    refuse(folder.problems);
    const chosen = await chooseEntries(workspace, folder, as);
    const stored = await workspace.database.read((db) =>
      readUndoRecords(db, workspace.ledger.tables),
    );
    await writeMarks(workspace, folder, chosen, as);
    for (const entry of chosen.filter((each) => undoRecordOf(stored, each))) {
      if (as === 'applied' && isApplied(entry)) continue;
      const message = `What undo had stored for ${entry.name} is deleted with its record.`;
      workspace.warn({ code: 'UNDO_DROPPED', message });
    }
    for (const { name } of chosen.filter(({ record }) => record?.partial)) {
      const message =
        `${name} was half finished. ` +
        `The rows that it changed stay changed, and ${fateOfRows[as]}.`;
      workspace.warn({ code: 'CHECKPOINT_DROPPED', message });
    }
    const migrations = chosen.map(({ name, target }) =>
      resultOf({ name, target: target.id }, { kind: 'marked', as }),
    );
    return { migrations };
  });
}

/** Throws unless the options say which migrations to mark, and as what. */
function stateToRecord({ names, all, to, as }: ResolvedOptions): State {
  const ways = [names.length > 0, all, to !== undefined].filter(Boolean);
  if (ways.length !== 1) {
    throw usage(
      'Give the names of migrations, or --all, or --to',
      'For example: datamig mark --all --as applied.',
    );
  }
  if (as !== undefined) return as;
  if (to !== undefined) return 'applied';
  throw usage('--as is required', 'Give --as applied or --as pending.');
}

async function chooseEntries(workspace: Workspace, folder: Folder, as: State): Promise<Entry[]> {
  const { names, all, to } = workspace.options;
  const onlyName = names.length === 1 ? names[0] : undefined;
  const entries = (await survey(workspace, folder, onlyName)).byTarget.flat();
  if (all) return entries.filter(({ file }) => file || as === 'pending');
  const known = [...new Set(entries.map(({ name }) => name))];
  if (to !== undefined) {
    const last = pickName(to, known);
    const upToLast = entries.filter(({ name }) => compareNames(name, last) <= 0);
    if (as === 'pending') return upToLast;
    // To mark an applied one again would accept an edit of a file that nobody has named.
    return upToLast.filter((entry) => entry.file && !isApplied(entry));
  }
  const picked = new Set(names.map((name) => pickName(name, known)));
  return entries.filter(({ name }) => picked.has(name));
}

async function writeMarks(
  { database, ledger, stop }: Workspace,
  folder: Folder,
  chosen: readonly Entry[],
  as: State,
): Promise<void> {
  await database.run({ ...housekeeping, timeout: 0, signal: stop }, async (transaction) => {
    await ledger.install(transaction);
    for (const entry of chosen) {
      const { name, target, record } = entry;
      if (record?.isRunning) throw stillRunning(record);
      const origin = as === 'applied' ? originOf(folder, entry) : undefined;
      if (!record && !origin) continue;
      const mayBeRunning =
        chosen.length <= mostLocks || (record !== undefined && isUnfinished(record));
      await ledger.mark(transaction, { name, target: target.id }, origin, mayBeRunning);
    }
  });
}

function originOf(folder: Folder, { name, target, file, record }: Entry): Origin {
  if (file) return folder.origin(file);
  if (record) return record;
  throw new DatamigError('MISSING_FILE', 'It has neither a file nor a record', {
    hint: 'Restore the file.',
    migration: name,
    target: target.id,
  });
}
