import type { Warning } from '../../errors/warning.js';
import type { DdlFile } from './files/ddl-file.js';

/** How a sandbox is to differ from the database. */
export interface AheadOptions {
  files: readonly DdlFile[];
  addMissing: boolean;
  /** How much of their tables the copies hold. */
  rows: 'all' | 'sample' | 'none';
  /** The schema that `--schema` has picked. */
  tenant: string | undefined;
  showValues: boolean;
  warn(warning: Warning): void;
  /** Is told which of the files are pending. */
  onPending(labels: readonly string[]): void;
}
