import { DatamigError } from '../errors/datamig-error.js';
import { isUnfinished, type LedgerRecord, type RecordId } from '../ledger/record.js';
import { type DeclaresParams, declaredParams } from '../migration/params/declared-params.js';
import type { Plan } from '../migration/plan.js';

interface DueWithParams {
  id: RecordId;
  loaded: { migration: DeclaresParams };
  record: LedgerRecord | undefined;
  plan: Pick<Plan, 'params'>;
}

/**
 * A target that resumes takes the values that are left out from the ledger, and one that starts
 * takes the defaults. So a command that goes on after a canary could change values halfway.
 */
export function assertTargetsAgree(allDue: readonly DueWithParams[]): void {
  const starting = new Map<string, DueWithParams>();
  for (const due of allDue) if (!hasBegun(due)) starting.set(due.id.name, due);

  for (const resumed of allDue.filter(hasBegun)) {
    const fresh = starting.get(resumed.id.name);
    if (!fresh) continue;
    for (const [name, { autogenerate }] of declaredParams(resumed.loaded.migration)) {
      const isSame = fresh.plan.params.get(name)?.text === resumed.plan.params.get(name)?.text;
      if (isSame || autogenerate) continue;
      throw new DatamigError(
        'PARAMS_MISMATCH',
        `It was begun with another ${name} than the default, which other targets would take`,
        {
          hint: `Add --param ${name}=… with the value that datamig status shows. Nothing was run.`,
          migration: resumed.id.name,
          target: resumed.id.target,
        },
      );
    }
  }
}

function hasBegun({ record }: DueWithParams): boolean {
  return record !== undefined && isUnfinished(record) && (record.partial || record.isRunning);
}
