import { DatamigError } from '../errors/datamig-error.js';
import type { Direction } from '../migration/plan.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import type { LabelledTable } from '../tables/bound-table.js';
import type { Counts } from '../tables/counts/counts.js';
import type { LedgerTables } from './ledger-tables.js';
import type { RecordId } from './record.js';
import { usingLedger } from './using-ledger.js';

/** Counts of nothing yet. A record holds them from the start, to say which tables it is for. */
export function noCounts(tables: ReadonlyMap<string, LabelledTable>): Counts {
  return Object.fromEntries(
    [...tables].map(([tableKey, { label }]) => [
      tableKey,
      { table: label, inserted: 0, updated: 0, deleted: 0 },
    ]),
  );
}

/**
 * Refuses to apply a migration to tables that another target's record covers, or to revert it on
 * other tables than its own. Two targets can lead to one table, since --schema, --table and the
 * search path can each name it. The ledger must exist.
 */
export async function assertOwnTables(
  db: Queryable,
  ledger: LedgerTables,
  { name, target }: RecordId,
  direction: Direction,
  tables: ReadonlyMap<string, LabelledTable>,
): Promise<void> {
  if (tables.size === 0) return;
  const labels = Object.fromEntries(
    [...tables].map(([tableKey, { label }]) => [tableKey, { table: label }]),
  );
  const clashes: Record<Direction, string> = {
    up: `target <> $2 and counts @> $3 and (state in ('applied', 'running')
      or exists (select from ${ledger.checkpoints} where run = r.run))`,
    down: 'target = $2 and counts ?& array(select jsonb_object_keys($3)) and not counts @> $3',
  };
  const query = select<{ target: string; counts: Counts }>(
    db,
    `select target, counts from ${ledger.records} r
     where name = $1 and ${clashes[direction]} limit 1`,
    [name, target, JSON.stringify(labels)],
  );
  const [other] = await usingLedger(ledger, query);
  if (!other) return;
  const theirs = Object.keys(labels)
    .map((tableKey) => other.counts[tableKey]?.table)
    .join(', ');
  const theirTarget = other.target ? `target ${other.target}` : 'the default target';
  const reasons: Record<Direction, string> = {
    up: `It has run on ${theirs} already, as ${theirTarget}`,
    down: `It was applied to ${theirs}, and its names now lead to other tables`,
  };
  throw new DatamigError('TARGET_MISMATCH', reasons[direction], {
    hint: 'Reach these tables the same way each time: the same --schema, --table and search path.',
  });
}
