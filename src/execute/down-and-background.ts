import { DatamigError } from '../errors/datamig-error.js';
import { type Entry, isApplied, isBackground, isUnderWay } from '../history/entry.js';
import { compareNames } from '../migration/files/find-migrations.js';

/**
 * Whether a `down` that does not name it leaves a half-finished migration alone. Later ones went
 * past a background one, so they can be taken back while it goes on. `kept` is the name in `--to`.
 */
export function isPassedOver(
  entry: Entry,
  entries: readonly Entry[],
  kept: string | undefined,
): boolean {
  if (!isBackground(entry)) return false;
  if (kept) return compareNames(entry.name, kept) <= 0;
  const own = entries.filter(({ target }) => target === entry.target);
  return own.some((other) => isApplied(other) && compareNames(other.name, entry.name) > 0);
}

/** The refusals to revert a migration while one that names it in `after` is half finished. */
export function stillAwaited(entries: readonly Entry[], chosen: readonly Entry[]): DatamigError[] {
  const staying = entries.filter((entry) => isUnderWay(entry) && !chosen.includes(entry));
  return chosen.flatMap(({ name, target }) => {
    const waiter = staying.find(
      (entry) => entry.target === target && entry.schedule?.after.includes(name),
    );
    if (!waiter) return [];
    return new DatamigError('OUT_OF_ORDER', `${waiter.name} runs after it, and is half finished`, {
      hint: 'Finish and revert that first, or revert this one alone with --allow-out-of-order.',
      migration: name,
      target: target.id,
    });
  });
}
