import { DatamigError } from '../errors/datamig-error.js';
import { type Entry, isBackground, isUnderWay, pendingOf } from '../history/entry.js';
import type { Folder } from '../history/folder.js';
import { missingFiles } from '../history/missing-files.js';
import { editedFiles, mismatches, outOfOrder, refuse } from '../history/problems.js';
import { readSchedules, scheduleProblems } from '../history/schedule.js';
import { survey } from '../history/survey.js';
import { isUnfinished } from '../ledger/record.js';
import { halfFinished } from '../ledger/refusals.js';
import { compareNames } from '../migration/files/find-migrations.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Choice } from './due-migration.js';
import { type HeldBack, lineUp } from './line-up.js';

export interface UpChoice extends Choice {
  /** The pending migrations that were asked for, and that must be left for now. */
  heldBack: HeldBack[];
}

/**
 * What `up` should apply: target by target, and then the same for background migrations if it is to
 * run those. Throws if the files and the ledger do not agree.
 */
export async function chooseUp(
  workspace: Workspace,
  folder: Folder,
  { withBackground }: { withBackground: boolean },
): Promise<UpChoice> {
  const { options } = workspace;
  refuse(folder.problems);
  const only = options.name && folder.pick(options.name).name;
  const last = options.to && folder.pick(options.to).name;
  const isAskedFor = ({ name }: Entry): boolean =>
    (!only || name === only) && (!last || compareNames(name, last) <= 0);
  const keepsOrder = !options.allowOutOfOrder && options.table.size === 0;
  const mayStart = ({ waitsFor }: HeldBack): boolean => {
    if (only) return waitsFor.length === 0;
    return withBackground;
  };

  const surveyed = await survey(workspace, folder);
  await readSchedules(folder, surveyed);
  const problems: DatamigError[] = [];
  const first: Choice['entries'][] = [];
  const behind: HeldBack[] = [];
  for (const entries of surveyed.byTarget) {
    const pending = pendingOf(entries);
    const asked = pending.filter(isAskedFor);
    const line = lineUp(asked, keepsOrder);
    const chosen = [...line.foreground, ...line.behind.filter(mayStart).map(({ entry }) => entry)];
    first.push(line.foreground);
    behind.push(...line.behind);
    problems.push(...fileProblems(workspace, folder, entries), ...scheduleProblems(asked));
    problems.push(...halfReverted(pending, chosen));
    if (keepsOrder) problems.push(...outOfOrder(entries, asked), ...skipped(pending, asked));
  }
  refuse(problems);
  return {
    direction: 'up',
    entries: [...first.flat(), ...behind.filter(mayStart).map(({ entry }) => entry)],
    heldBack: behind.filter((held) => !mayStart(held)),
    paused: surveyed.paused,
    latest: surveyed.records.findLast(({ state }) => state === 'applied'),
  };
}

function fileProblems({ warn }: Workspace, folder: Folder, entries: Entry[]): DatamigError[] {
  const { blocking, harmless } = missingFiles(folder, entries);
  for (const { reason, hint, place } of harmless) {
    warn({ code: 'MISSING_FILE', message: `${place.migration}: ${reason}. ${hint}` });
  }
  return [...mismatches(entries), ...editedFiles(folder, entries), ...blocking];
}

/** A background migration holds up no deploy, whichever way it is going. */
function halfReverted(pending: readonly Entry[], chosen: readonly Entry[]): DatamigError[] {
  const inTheWay = pending.filter((entry) => !isBackground(entry) || chosen.includes(entry));
  return inTheWay.flatMap(({ record }) => {
    if (record?.direction !== 'down' || !isUnfinished(record)) return [];
    return halfFinished(record);
  });
}

/** The refusal to start a migration while an earlier one is pending. */
function skipped(pending: readonly Entry[], [chosen]: readonly Entry[]): DatamigError[] {
  const first = pending.find((entry) => entry === chosen || !isBackground(entry));
  if (!first || !chosen || chosen === first || isUnderWay(chosen)) return [];
  if (first.schedule?.loadError) return [first.schedule.loadError];
  const both = `--to ${chosen.name}${isBackground(chosen) ? ' --background' : ''}`;
  return [
    new DatamigError('OUT_OF_ORDER', `The earlier ${first.name} is still pending`, {
      hint: `Run both with ${both}, or this one alone with --allow-out-of-order.`,
      migration: chosen.name,
      target: chosen.target.id,
    }),
  ];
}
