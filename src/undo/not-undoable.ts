import { DatamigError } from '../errors/datamig-error.js';

export const withoutUndo = 'To run it without undo, set undo: false or pass --no-undo.';

export function notUndoable(reason: string, advice: string, table?: string): DatamigError {
  return new DatamigError('NOT_UNDOABLE', reason, { hint: `${advice} ${withoutUndo}`, table });
}

export const useBuilders = "Write it with the table handles or with db's builders.";
