import type { Warning } from '../errors/warning.js';
import type { BoundTables } from '../tables/bound-table.js';
import type { WriteRecorder } from '../tables/counts/write-recorder.js';
import { UndoRecorder } from '../undo/capture/undo-recorder.js';
import type { Restoring } from '../undo/restore/restorer.js';
import type { UndoStore } from '../undo/store.js';

/** A run either stores what it changes, or restores what an earlier run has stored. */
export type UndoWork =
  | { kind: 'store'; store: UndoStore; imitatedCascades?: ReadonlySet<string> | undefined }
  | ({ kind: 'restore' } & Restoring);

export function recorderFor(
  undo: UndoWork | undefined,
  tables: BoundTables,
  warn: (warning: Warning) => void,
): WriteRecorder | undefined {
  if (undo?.kind === 'store') return new UndoRecorder({ ...undo, tables, warn });
  return undo && leavingOut(undo.notes);
}

/** Records nothing, and keeps the store's own rows out of the counts. */
function leavingOut({ tableSql }: UndoStore): WriteRecorder {
  let storeOid: string | null | undefined;
  return {
    async start(transaction) {
      storeOid ??= (await transaction.query('select $1::regclass::oid', [tableSql])).rows[0]?.[0];
      return {
        stop: () => undefined,
        check: async (measured) => measured.filter(({ oid }) => oid !== storeOid),
      };
    },
  };
}
