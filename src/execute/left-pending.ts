import { DatamigError } from '../errors/datamig-error.js';
import { isBackground } from '../history/entry.js';
import type { RunResult } from '../results/results.js';
import type { Workspace } from '../workspace/workspace.js';
import type { HeldBack } from './line-up.js';

/**
 * What `up` says of the migrations that it does not start. Leaving a background one is the usual
 * thing. Leaving any other is a warning, since the deploy may count on it.
 */
export function reportHeldBack(
  { options, warn }: Workspace,
  heldBack: readonly HeldBack[],
): Pick<RunResult, 'leftPending'> {
  const [first] = heldBack;
  if (!first) return {};
  if (options.name !== undefined) throw notYet(first);
  for (const { entry, waitsFor } of heldBack.filter((held) => !isBackground(held.entry))) {
    const message =
      `${entry.name} was not applied, because it waits for ${waitsFor.join(' and ')}. ` +
      'datamig up --background runs them in order.';
    warn({ code: 'WAITING', message });
  }
  const leftPending = heldBack.map(({ entry, waitsFor }) => ({
    name: entry.name,
    target: entry.target.id,
    background: isBackground(entry),
    waitsFor,
  }));
  return { leftPending };
}

function notYet({ entry, waitsFor }: HeldBack): DatamigError {
  const reason = `It waits for ${waitsFor.join(' and ')}, which must be applied first`;
  return new DatamigError('OUT_OF_ORDER', reason, {
    hint: `Run datamig up ${waitsFor[0]}, or wait for its runners to finish.`,
    migration: entry.name,
    target: entry.target.id,
  });
}
