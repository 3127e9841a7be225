import type { StepShape } from '../ledger/journal.js';

/**
 * Says how a step has moved since its checkpoint was made, where either side was imported. A digest
 * cannot show that then, because each build may give every callback another text. Gists can.
 */
export function moveAcrossBuilds(
  step: number,
  earlier: StepShape,
  current: StepShape,
): string | undefined {
  if (!earlier.imported && !current.imported) return undefined;
  const { gists: before } = earlier;
  const { gists: now } = current;
  // The first release stored no gists.
  if (!before || !now) return undefined;

  const was = before[step - 1];
  const is = now[step - 1];
  const unclear = 'cannot be told from a step that was added or removed';
  if (is === was) return count(before, was) === count(now, was) ? undefined : unclear;

  const movedTo = now.findIndex((gist, index) => gist === was && before[index] !== was);
  if (movedTo !== -1) return `has become step ${movedTo + 1}`;
  const cameFrom = before.findIndex((gist, index) => gist === is && now[index] !== is);
  if (cameFrom !== -1) return `has given its place to what was step ${cameFrom + 1}`;
  // The step was edited, or else a build has changed its gist and so could be hiding a move.
  return before.length === now.length ? undefined : unclear;
}

/** Whether a step with another digest seems only to have been built anew. */
export function hasSameGist(step: number, earlier: StepShape, current: StepShape): boolean {
  if (!earlier.imported && !current.imported) return false;
  const gist = earlier.gists?.[step - 1];
  return gist !== undefined && gist === current.gists?.[step - 1];
}

function count(gists: readonly string[], wanted: string | undefined): number {
  return gists.filter((gist) => gist === wanted).length;
}
