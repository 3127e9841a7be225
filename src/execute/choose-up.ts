import { DatamigError } from '../errors/datamig-error.js';
import { type Entry, isUnderWay, pendingOf } from '../history/entry.js';
import type { Folder } from '../history/folder.js';
import { missingFiles } from '../history/missing-files.js';
import { editedFiles, mismatches, outOfOrder, refuse } from '../history/problems.js';
import { survey } from '../history/survey.js';
import { isUnfinished } from '../ledger/record.js';
import { halfFinished } from '../ledger/refusals.js';
import { compareNames } from '../migration/files/find-migrations.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Choice } from './due-migration.js';

/** What `up` should apply, target by target. Throws if the files and the ledger do not agree. */
export async function chooseUp(workspace: Workspace, folder: Folder): Promise<Choice> {
  const { options, warn } = workspace;
  refuse(folder.problems);
  const only = options.name && folder.pick(options.name).name;
  const last = options.to && folder.pick(options.to).name;
  const isChosen = ({ name }: Entry): boolean =>
    (!only || name === only) && (!last || compareNames(name, last) <= 0);
  const keepsOrder = !options.allowOutOfOrder && options.table.size === 0;

  const { byTarget, paused, records } = await survey(workspace, folder);
  const problems: DatamigError[] = [];
  for (const entries of byTarget) {
    const pending = pendingOf(entries);
    const chosen = pending.filter(isChosen);
    const { blocking, harmless } = missingFiles(folder, entries);
    for (const { reason, hint, place } of harmless) {
      warn({ code: 'MISSING_FILE', message: `${place.migration}: ${reason}. ${hint}` });
    }
    problems.push(...mismatches(entries), ...editedFiles(folder, entries), ...blocking);
    for (const { record } of pending) {
      if (record?.direction === 'down' && isUnfinished(record)) problems.push(halfFinished(record));
    }
    if (keepsOrder) problems.push(...outOfOrder(entries, chosen), ...skipped(pending, chosen));
  }
  refuse(problems);
  return {
    direction: 'up',
    entries: pendingOf(byTarget.flat()).filter(isChosen),
    paused,
    latest: records.findLast(({ state }) => state === 'applied'),
  };
}

/** The refusal to start a migration while an earlier one is pending. */
function skipped([first]: readonly Entry[], [chosen]: readonly Entry[]): DatamigError[] {
  if (!first || !chosen || chosen === first || isUnderWay(chosen)) return [];
  return [
    new DatamigError('OUT_OF_ORDER', `The earlier ${first.name} is still pending`, {
      hint: `Run both with --to ${chosen.name}, or this one alone with --allow-out-of-order.`,
      migration: chosen.name,
      target: chosen.target.id,
    }),
  ];
}
