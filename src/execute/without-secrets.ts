import { declaredParams } from '../migration/params/declared-params.js';
import { hideParams } from '../migration/params/params.js';
import { hideSecrets } from '../sandbox/diff/hide-secrets.js';
import type { TableReport } from '../sandbox/sandbox.js';
import { Secrets } from '../secrets/secrets.js';
import type { DueMigration } from './due-migration.js';

/** Hides, in the changed rows of a report, the sensitive parameters of all these migrations. */
export function withoutSecrets(
  reports: Record<string, TableReport>,
  together: readonly DueMigration[],
): Record<string, TableReport> {
  const secrets = new Secrets();
  for (const { plan, loaded, options } of together) {
    hideParams(plan.params, secrets);
    // An undo has no parameters of its own, but its rows hold those that `up` wrote.
    if (!plan.restores) continue;
    for (const [name, { sensitive }] of declaredParams(loaded.migration)) {
      if (sensitive && options.params.has(name)) secrets.keepForGood(options.params.get(name));
    }
  }
  for (const report of Object.values(reports)) {
    if (report.rows && secrets.any)
      report.rows = report.rows.map((row) => hideSecrets(row, secrets));
  }
  return reports;
}
