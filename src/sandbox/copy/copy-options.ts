import type { Warning } from '../../errors/warning.js';
import type { AheadOptions } from '../ddl/ahead-options.js';

export interface CopyProgress {
  /** True for the first, which comes before anything is copied. */
  starting: boolean;
  tables: number;
  /** On disk, with indexes. Absent for a sample. */
  bytes?: number | undefined;
  rowsDone: number;
  rowsTotal: number;
}

export interface CopyOptions {
  /** About how many rows of each table to copy; by default all. */
  sample?: number | undefined;
  /** The schema changes to make to the copies. */
  ahead?: AheadOptions | undefined;
  /** For the test kit: the copies start with no rows, and their sequences at the beginning. */
  isForTest?: boolean;
  skipTriggers: readonly string[];
  maxCopyBytes: number;
  tempBuffers: string;
  tempTablespace?: string | undefined;
  onProgress(progress: CopyProgress): void;
  warn(warning: Warning): void;
}
