import { asDatamigError } from '../errors/datamig-error.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { parseTable, quoteTable } from '../postgres/sql/quote.js';
import { queryAll } from '../postgres/sql/together.js';
import { type Counts, totalOf } from '../tables/counts/counts.js';
import type { Workspace } from '../workspace/workspace.js';
import type { DueMigration } from './due-migration.js';

/** The share of a table at which autovacuum would, by default, come to analyze it too. */
const muchOfATable = 0.1;
/** Fewer changes than this do not lead the planner far astray. */
const fewRows = 500;

// SKIP_LOCKED does not cover indexes, or every lock on a partition. A lock timeout that is shorter
// than deadlock_timeout also cancels no autovacuum.
const limits = { timeout: 600_000, lockTimeout: 50, ignoresBlockers: true };

/**
 * Renews the planner's statistics for each table of which a finished run has changed much, and
 * gives their names. The run is recorded by now, so nothing that goes wrong here fails it.
 */
export async function analyzeTables(
  workspace: Workspace,
  { id, options, target }: DueMigration,
  counts: Counts,
): Promise<string[]> {
  const { database, stop } = workspace;
  const analyzed: string[] = [];
  if (!options.analyze) return analyzed;
  const settings = { ...limits, searchPath: target.searchPath, signal: stop };
  for (const written of Object.values(counts)) {
    const name = parseTable(written.table);
    const changed = totalOf(written);
    if (!name || changed < fewRows || stop.aborted) continue;
    try {
      const isDone = await database.run(settings, (db) => analyze(db, quoteTable(name), changed));
      if (isDone) analyzed.push(written.table);
    } catch (thrown) {
      const error = asDatamigError(thrown);
      const why = error.code === 'LOCK_TIMEOUT' ? 'another session has it locked' : error.reason;
      const message = `${written.table} was not analyzed: ${why}. Run ANALYZE on it later.`;
      workspace.emit({ type: 'log', message, ...id });
    }
  }
  return analyzed;
}

async function analyze(db: Queryable, tableSql: string, changed: number): Promise<boolean> {
  // A partitioned table has no rows of its own, and reltuples is -1 until the first ANALYZE.
  const [table] = await select<{ rows: number; mayAnalyze: boolean }>(
    db,
    `select greatest(reltuples, 0, (
         select sum(greatest(leaf.reltuples, 0)) from pg_partition_tree(c.oid)
         join pg_class leaf on leaf.oid = relid where isleaf)) as rows,
       pg_has_role(relowner, 'usage') or pg_has_role('pg_database_owner', 'usage')
         or case when current_setting('server_version_num')::int >= 170000
           then has_table_privilege(c.oid, 'maintain') else false end as "mayAnalyze"
     from pg_class c where oid = to_regclass($1) and relkind in ('r', 'p')`,
    [tableSql],
  );
  if (!table || changed < muchOfATable * table.rows) return false;
  // The server would skip the table with no more than a notice, in this case and in the next.
  if (!table.mayAnalyze) throw new Error('this role does not own it');
  await queryAll(db, [
    `lock table only ${tableSql} in share update exclusive mode nowait`,
    `analyze (skip_locked) ${tableSql}`,
  ]);
  return true;
}
