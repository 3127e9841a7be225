import type { Step } from '../../migration/steps.js';
import { blamingBadRows } from '../bad-rows/verdict.js';
import { isLimitReached, totalsSoFar } from '../canary/limit-reached.js';
import { warn } from '../control.js';
import type { Outcome } from '../outcome.js';
import { mayWarnOfPicks, pickWarnings } from '../picks/batch-dependence.js';
import { refuseTies } from '../scan/refuse-ties.js';
import { runScanStep } from '../scan/scan-step.js';
import type { StepContext } from '../step-context.js';
import type { CurrentStep } from './current-step.js';
import { type FinishEnd, finishRun } from './finish-run.js';
import { runOnceStep } from './once-step.js';
import { RestoreStep } from './restore-step.js';
import { addEffort, noEffort, type StepEnd } from './step-end.js';

/** Runs the steps that are not done yet, and then finishes the run. */
export async function runSteps(context: StepContext, current: CurrentStep): Promise<Outcome> {
  const { bound, turns, control } = context;
  refuseTies(context);
  if (mayWarnOfPicks(bound.plan)) {
    const warnings = await turns.transact((db) => pickWarnings(db, bound, bound.tables));
    for (const warning of warnings) warn(control, warning);
  }

  let effort = noEffort;
  for (;;) {
    const end = await runFromFirstStep(context, current);
    effort = addEffort(effort, end.effort);
    switch (end.kind) {
      case 'completed':
        return { kind: 'completed', totals: end.totals, batches: effort.batches };
      case 'limited':
        return { kind: 'limited', totals: await totalsSoFar(context), batches: effort.batches };
      case 'finished':
      case 'yielded':
        return { kind: end.kind, worked: effort.worked };
      case 'behind':
        control.emit({
          type: 'retry',
          message: 'The server has lost commits of an earlier step; going back to it',
        });
        break;
      default:
        return end satisfies never;
    }
  }
}

async function runFromFirstStep(context: StepContext, current: CurrentStep): Promise<FinishEnd> {
  let effort = noEffort;
  if (await isLimitReached(context, 1)) return { kind: 'limited', effort };
  for (const [index, step] of context.bound.plan.steps.entries()) {
    const number = index + 1;
    const end = await current.during(number, () => runStep(context, step, number));
    effort = addEffort(effort, end.effort);
    if (end.kind !== 'done') return { ...end, effort };
    if (await isLimitReached(context, number + 1)) return { kind: 'limited', effort };
  }
  const end = await finishRun(context, current);
  return { ...end, effort: addEffort(effort, end.effort) };
}

/** A kind of step that scans no table needs a case here, and does not compile without one. */
function runStep(context: StepContext, step: Step, number: number): Promise<StepEnd> {
  const { undo } = context.bound;
  if (undo?.kind === 'restore') return new RestoreStep(context, undo).run();
  switch (step.kind) {
    case 'once':
      return blamingBadRows(context, () => runOnceStep(context, step, number));
    default:
      return runScanStep(context, step, number);
  }
}
