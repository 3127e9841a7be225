import type { Queryable } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import type { BoundTable } from '../../tables/bound-table.js';
import type { Counts } from '../../tables/counts/counts.js';
import { rowsMissed } from '../../tables/rows/check-write.js';
import { keyChanged } from '../../tables/rows/key-changed.js';

/** The keys that a batch held locked, to be looked for again once it has written. */
export interface KeyAudit {
  count: number;
  /** Gives the condition that a row has one of the keys. The alias is the table key. */
  condition(parameters: Parameters): string;
  /** Whether the step ran a statement that may delete rows. */
  mayHaveDeleted: boolean;
}

/**
 * Fails unless each key that the batch held is still there, or its row was deleted. So it sees a
 * key that a generated column, a trigger, a cascade or raw SQL has moved.
 */
export async function assertKeysStayed(
  db: Queryable,
  table: BoundTable,
  audit: KeyAudit,
  counts: Counts,
): Promise<void> {
  const parameters = new Parameters();
  const left = await db.query(
    `select count(*) from ${table.sql} as ${quoteName(table.tableKey)}
     where ${audit.condition(parameters)}`,
    parameters.values,
  );
  const gone = audit.count - Number(left.rows[0]?.[0]);
  if (gone <= 0) return;
  const { inserted = 0, updated = 0, deleted = 0 } = counts[table.tableKey] ?? {};
  // The server counts a row that moves to another partition as deleted and inserted.
  const movedAway = table.live.kind === 'p' && !audit.mayHaveDeleted ? inserted : 0;
  if (gone <= deleted - movedAway) return;
  const { rows } = await db.query(`select current_setting('track_counts')::boolean`);
  const isCounted = rows[0]?.[0] === 't';
  if (!isCounted && audit.mayHaveDeleted) return;
  if (isCounted && inserted + updated === 0) {
    throw rowsMissed(
      table,
      `${gone} of the batch's ${audit.count} rows cannot be found by their keys`,
    );
  }
  throw keyChanged(table);
}
