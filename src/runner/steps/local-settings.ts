import type { Transaction } from '../../postgres/connection/transaction.js';
import { warn } from '../control.js';
import type { StepContext } from '../step-context.js';
import { stepLabel } from './step-label.js';

const setsSomething = /\bset\s+local\s|\bset_config\s*\((?!\s*'datamig\.)/i;

/** Warns if a `once` step changes a setting that later transactions will not have. */
export function watchLocalSettings(
  { bound, control }: Pick<StepContext, 'bound' | 'control'>,
  transaction: Transaction,
  step: number,
): void {
  const { name, plan } = bound;
  const isLast = step === plan.steps.length && !plan.verify;
  if (plan.transaction === 'single' || isLast) return;
  const message =
    `${stepLabel(step, name)} changes a setting, which ends with its transaction: later steps ` +
    "will not have it. For all steps, put it in the migration's settings.";
  transaction.watchers.add({
    async after(text) {
      if (setsSomething.test(text)) warn(control, { code: 'LOCAL_SETTING', message });
    },
  });
}
