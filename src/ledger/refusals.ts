import { DatamigError } from '../errors/datamig-error.js';
import { finalState, type LedgerRecord, type RecordId } from './record.js';

export function halfFinished({ name, target, direction }: LedgerRecord): DatamigError {
  return new DatamigError('HALF_FINISHED', `It is half ${finalState(direction)}`, {
    hint:
      `Finish it with datamig ${direction}, or settle it by hand and record the outcome ` +
      'with datamig mark.',
    migration: name,
    target,
  });
}

export function stillRunning({ name, target }: RecordId): DatamigError {
  return new DatamigError('STILL_RUNNING', 'Another runner is at work on it', {
    hint: `Let it finish, or stop it with datamig pause ${name}.`,
    migration: name,
    target,
  });
}

export function paused(name: string): DatamigError {
  return new DatamigError('PAUSED', 'It is paused', {
    hint: `To go on, run datamig resume ${name} and then this command again.`,
  });
}
