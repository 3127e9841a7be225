import type { ScanStep } from '../../migration/steps.js';
import type { KeySpace } from './key-space.js';

/** A step that scans a table, together with that table's keys. */
export interface TableScan {
  step: ScanStep;
  /** The step's place in the plan, counted from 1. */
  number: number;
  space: KeySpace;
}
