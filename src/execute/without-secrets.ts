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
  for (const { plan } of together) hideParams(plan.params, secrets);
  for (const report of Object.values(reports)) {
    if (report.rows && secrets.any)
      report.rows = report.rows.map((row) => hideSecrets(row, secrets));
  }
  return reports;
}
