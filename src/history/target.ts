import type { Names } from '../migration/plan.js';

/** The schema or the set of tables that a migration is pointed at. */
export interface Target extends Names {
  /** As the ledger and reports have it. The default target's is empty. */
  id: string;
  searchPath?: string | undefined;
  /** Whether the URL's schema made it a target, and no pattern. */
  isFromUrl?: boolean | undefined;
}
