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
import { pickName } from '../migration/files/pick-name.js';
import { checkOptions } from '../options/check-options.js';
import type { MarkOptions } from '../options/public-options.js';
import { resolveOptions } from '../options/resolve-options.js';
import { housekeeping } from '../postgres/connection/settings.js';
import { resultOf } from '../results/outcome.js';
import type { OwnFields, RunResult } from '../results/results.js';
import { withWorkspace } from '../workspace/with-workspace.js';
import type { Workspace } from '../workspace/workspace.js';

/** The server's lock table has room for only so many advisory locks in one transaction. */
const mostLocks = 1000;

const fateOfRows = {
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
  const { names, all } = resolveOptions(checked);
  const hasNames = names.length > 0;
  if (hasNames === all) {
    throw usage(
      'Give the names of migrations, or --all',
      'For example: datamig mark --all --as applied.',
    );
  }
  const { as } = options;
  const blank: OwnFields<RunResult> = { dryRun: false, migrations: [] };
  return withWorkspace(checked, blank, async (workspace) => {
    const folder = openFolder(workspace);
    refuse(folder.problems);
    const chosen = await chooseEntries(workspace, folder);
    const stored = await workspace.database.read((db) =>
      readUndoRecords(db, workspace.ledger.tables),
    );
    await writeMarks(workspace, folder, chosen);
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

async function chooseEntries(workspace: Workspace, folder: Folder): Promise<Entry[]> {
  const { names, all, as } = workspace.options;
  const onlyName = names.length === 1 ? names[0] : undefined;
  const entries = (await survey(workspace, folder, onlyName)).byTarget.flat();
  if (all) return entries.filter(({ file }) => file || as === 'pending');
  const known = [...new Set(entries.map(({ name }) => name))];
  const picked = new Set(names.map((name) => pickName(name, known)));
  return entries.filter(({ name }) => picked.has(name));
}

async function writeMarks(
  { database, ledger, stop, options }: Workspace,
  folder: Folder,
  chosen: readonly Entry[],
): Promise<void> {
  await database.run({ ...housekeeping, timeout: 0, signal: stop }, async (transaction) => {
    await ledger.install(transaction);
    for (const entry of chosen) {
      const { name, target, record } = entry;
      if (record?.isRunning) throw stillRunning(record);
      const origin = options.as === 'applied' ? originOf(folder, entry) : undefined;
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
