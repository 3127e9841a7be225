import type { DatamigError } from '../errors/datamig-error.js';
import type { LedgerRecord } from '../ledger/record.js';
import type { MigrationFile } from '../migration/files/find-migrations.js';
import type { Target } from './targets.js';

/** One migration on one target: its file, its record, or both. */
export interface Entry {
  name: string;
  target: Target;
  file: MigrationFile | undefined;
  record: LedgerRecord | undefined;
  /** Why the ledger cannot say whether the target's tables have had the migration. */
  mismatch?: DatamigError | undefined;
}
