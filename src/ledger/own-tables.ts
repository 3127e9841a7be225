import { DatamigError } from '../errors/datamig-error.js';
import type { Direction } from '../migration/plan.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import type { LabelledTable } from '../tables/bound-table.js';
import type { Counts } from '../tables/counts/write-counter.js';
import { type LedgerTables, readFormat, usingLedger } from './format.js';
import type { RecordId } from './record.js';

/** Counts of nothing yet. A record holds them from the start, so that it says which tables it is for. */
export function noCounts(tables: ReadonlyMap<string, LabelledTable>): Counts {
  return Object.fromEntries(
    [...tables].map(([key, { label }]) => [
      key,
      { table: label, inserted: 0, updated: 0, deleted: 0 },
    ]),
  );
}

/**
 * A target is a way of naming tables, and there are several ways to one table: --schema, --table, the search path.
 * This refuses to apply a migration to tables that another target's record covers, or to revert it on others than its own.
 */
export async function assertOwnTables(
  db: Queryable,
  ledger: LedgerTables,
  { name, target }: RecordId,
  direction: Direction,
  tables: ReadonlyMap<string, LabelledTable>,
): Promise<void> {
  if (tables.size === 0 || (await readFormat(db, ledger)) === 0) return;
  const labels = Object.fromEntries([...tables].map(([key, { label }]) => [key, { table: label }]));
  const condition =
    direction === 'up'
      ? `target <> $2 and counts @> $3 and (state in ('applied', 'running') or exists (select from ${ledger.checkpoints} where run = r.run))`
      : `target = $2 and counts ?& array(select jsonb_object_keys($3)) and not counts @> $3`;
  const query = `select target, counts from ${ledger.records} r where name = $1 and ${condition} limit 1`;
  const [other] = await usingLedger(
    ledger,
    select<{ target: string; counts: Counts }>(db, query, [name, target, JSON.stringify(labels)]),
  );
  if (!other) return;
  const theirs = Object.keys(labels)
    .map((key) => other.counts[key]?.table)
    .join(', ');
  const reason =
    direction === 'up'
      ? `It has run on ${theirs} already, as ${other.target ? `target ${other.target}` : 'the default target'}`
      : `It was applied to ${theirs}, and its names now lead to other tables`;
  throw new DatamigError('TARGET_MISMATCH', reason, {
    hint: 'Reach these tables the same way each time: the same --schema, --table and search path.',
  });
}
