import type { Warning } from '../errors/warning.js';
import type { Plan } from '../migration/plan.js';
import type { Transaction } from '../postgres/connection/transaction.js';

const setsSomething = /\bset\s+local\s|\bset_config\s*\((?!\s*'datamig\.)/i;

/** Warns if a `once` step changes a setting that the steps after it, in transactions of their own, will not have. */
export function watchLocalSettings(
  transaction: Transaction,
  { name, plan }: { name?: string | undefined; plan: Plan },
  step: number,
  warn: (warning: Warning) => void,
): void {
  const isLast = step === plan.steps.length && !plan.verify;
  if (plan.transaction === 'single' || isLast) return;
  const who = name === undefined ? `Step ${step}` : `Step ${step} of ${name}`;
  const message = `${who} changes a setting, which ends with its transaction: later steps will not have it. For all steps, put it in the migration's settings.`;
  transaction.watchers.add({
    async after(text) {
      if (setsSomething.test(text)) warn({ code: 'LOCAL_SETTING', message });
    },
  });
}
