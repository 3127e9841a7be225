import { resolve } from 'node:path';
import type { AheadOptions } from '../sandbox/ddl/ahead-options.js';
import type { DdlFile } from '../sandbox/ddl/files/ddl-file.js';
import { findDdlFiles } from '../sandbox/ddl/files/find-files.js';
import type { Workspace } from '../workspace/workspace.js';

/** The files of `--with-ddl`. Throws where a path or a glob matches none. */
export function ddlFilesOf({ options, warn }: Workspace): DdlFile[] {
  return findDdlFiles(options.withDdl, resolve(options.cwd), warn);
}

/** What `--with-ddl` and `--add-missing` ask of a sandbox. Undefined where neither is given. */
export function aheadOptions(
  workspace: Workspace,
  tenant: string | undefined,
  rows: AheadOptions['rows'],
): AheadOptions | undefined {
  const { options, warn, schemaMigrations } = workspace;
  if (options.withDdl.length === 0 && !options.addMissing) return undefined;
  return {
    files: ddlFilesOf(workspace),
    addMissing: options.addMissing,
    rows,
    tenant,
    showValues: options.diff !== undefined,
    warn,
    onPending(labels) {
      for (const file of labels.filter((label) => !schemaMigrations.has(label))) {
        schemaMigrations.add(file);
        workspace.emit({ type: 'ddl', file });
      }
    },
  };
}
