import { isEdited } from '../ledger/record.js';
import type { Run } from '../runner/run.js';
import type { Workspace } from '../workspace/workspace.js';
import type { DueMigration } from './due-migration.js';

/** The parts of a run that are the same whether it is real or dry. */
export function commonRun(
  workspace: Workspace,
  { id, plan, target, options }: DueMigration,
): Pick<Run, 'name' | 'plan' | 'emit' | 'settings' | 'retries'> {
  return {
    name: id.name,
    plan,
    emit(event) {
      if (event.type === 'warning') workspace.warn(event);
      else workspace.emit({ ...event, ...id });
    },
    settings: { rowSecurity: options.rowSecurity, searchPath: target.searchPath },
    retries: options.retries,
  };
}

/** Reports that a run starts or resumes, whether it is real or dry. */
export function announceStart(
  workspace: Workspace,
  { id, record, loaded, plan }: DueMigration,
): void {
  workspace.emit({ type: 'start', ...id });
  if (plan.restores || !record?.partial || record.checksum === loaded.checksum) return;
  const involvesImport = record.language === 'imported' || loaded.language === 'imported';
  if (involvesImport && !isEdited(record, loaded)) {
    workspace.warn({
      code: 'OTHER_BUILD',
      message:
        `${id.name} was half finished by another build, whose code cannot be compared with this. ` +
        'If it has changed since, rows that it has passed keep what the old code wrote.',
    });
    return;
  }
  workspace.warn({
    code: 'EDITED_HALFWAY',
    message:
      `${id.name} was edited while half finished. ` +
      'Rows that it has passed keep what the old code wrote.',
  });
}
