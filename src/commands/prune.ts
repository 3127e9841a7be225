import { DatamigError } from '../errors/datamig-error.js';
import { isUnfinished, type LedgerRecord } from '../ledger/record.js';
import { dropUndo, readUndoRecords, readUndoSizes, type UndoSize } from '../ledger/undo-records.js';
import { pickName } from '../migration/files/pick-name.js';
import { checkOptions } from '../options/check-options.js';
import type { PruneOptions } from '../options/public-options.js';
import { housekeeping } from '../postgres/connection/settings.js';
import { type Queryable, selectOne } from '../postgres/sql/query.js';
import type { CommandResult, OwnFields } from '../results/results.js';
import { withWorkspace } from '../workspace/with-workspace.js';
import type { Workspace } from '../workspace/workspace.js';

export interface PruneResult extends CommandResult {
  /** What was deleted, for each migration and target. */
  pruned: ({ name: string; target: string } & UndoSize)[];
}

/**
 * Deletes the values that undo has stored for finished migrations, on all targets. Those without a
 * `down` of their own can then no longer be reverted.
 *
 * @example
 * await prune({ olderThan: '30d' });
 */
export async function prune(options: PruneOptions = {}): Promise<PruneResult> {
  const checked = checkOptions('prune', options);
  const blank: OwnFields<PruneResult> = { pruned: [] };
  return withWorkspace(checked, blank, (workspace) =>
    workspace.database.run({ ...housekeeping, timeout: 0, signal: workspace.stop }, async (db) => {
      const { tables } = workspace.ledger;
      const sizes = await readUndoSizes(db, tables);
      const pruned: PruneResult['pruned'] = [];
      for (const { name, target, runId } of await chooseRecords(workspace, db)) {
        // With its row locked, no `down` can begin. One that has just begun has another run id.
        const { count } = await db.query(
          `select from ${tables.records} where run = $1 for no key update`,
          [runId],
        );
        if (count === 0) continue;
        await dropUndo(db, tables, { name, target });
        const size = sizes.find((each) => each.name === name && each.target === target);
        pruned.push({ name, target, rows: 0, bytes: 0, ...size });
      }
      return { pruned };
    }),
  );
}

async function chooseRecords(
  { ledger, options }: Workspace,
  db: Queryable,
): Promise<LedgerRecord[]> {
  const { records } = await ledger.read(db);
  const only =
    options.name && pickName(options.name, [...new Set(records.map(({ name }) => name))]);
  const stored = await readUndoRecords(db, ledger.tables);
  const candidates = records.filter(
    ({ name, target }) =>
      (!only || name === only) &&
      stored.some((each) => each.name === name && each.target === target),
  );
  const unfinished = candidates.find(isUnfinished);
  if (only && unfinished) {
    throw new DatamigError('HALF_FINISHED', 'It is not finished, so its undo is still in use', {
      hint: 'Finish it with datamig up or datamig down first.',
      migration: unfinished.name,
      target: unfinished.target,
    });
  }
  const { now } = await selectOne<{ now: string }>(db, 'select clock_timestamp() as now');
  const latest = Date.parse(now) - (options.olderThan ?? 0);
  return candidates.filter(
    (record) => !isUnfinished(record) && Date.parse(record.finishedAt ?? now) <= latest,
  );
}
