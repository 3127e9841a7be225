import { usage } from '../errors/usage.js';
import { Canary } from '../runner/canary/canary.js';
import type { Workspace } from '../workspace/workspace.js';
import { type DueMigration, locate } from './due-migration.js';

/**
 * Under `--limit`, gives a canary to the first due migration, on each target where it comes first.
 * The other due migrations get none, and do not run.
 */
export function withCanary(workspace: Workspace, allDue: DueMigration[]): DueMigration[] {
  const { limit } = workspace.options;
  const [first] = allDue;
  if (limit === undefined || !first) return allDue;
  assertCanBeLimited(first);
  warnOfOnceSteps(workspace, first);
  const canary = new Canary(limit);
  const targetsSeen = new Set<string>();
  return allDue.map((due) => {
    const isFirstOnTarget = !targetsSeen.has(due.id.target);
    targetsSeen.add(due.id.target);
    return isFirstOnTarget && due.id.name === first.id.name ? { ...due, canary } : due;
  });
}

function assertCanBeLimited(due: DueMigration): void {
  const { id, plan } = due;
  const applyWhole = `apply all of it first, with datamig up --to ${id.name}.`;
  if (plan.transaction === 'single') {
    const reason = 'It runs in a single transaction, which --limit cannot stop halfway';
    throw locate(due, usage(reason, `Give it transaction: 'per-batch', or ${applyWhole}`));
  }
  if (plan.steps.every(({ kind }) => kind === 'once')) {
    const reason = 'None of its steps picks rows, so --limit has nothing to count';
    throw locate(due, usage(reason, `Write its work with over(), or ${applyWhole}`));
  }
}

function warnOfOnceSteps({ warn }: Workspace, { id, plan }: DueMigration): void {
  const steps = plan.steps.flatMap(({ kind }, index) => (kind === 'once' ? index + 1 : []));
  if (steps.length === 0) return;
  warn({
    code: 'NOT_LIMITED',
    message:
      `--limit does not count what once() writes. Step ${steps.join(' and ')} of ${id.name} ` +
      'runs in full if its turn comes before the limit.',
  });
}
