import { select } from '../../../postgres/sql/query.js';
import { showTable, type TableName } from '../../../postgres/sql/quote.js';
import type { Gauge } from './gauge.js';

// The progress view hides the table from most roles, but not the pid, and the locks of that pid are
// open to all. A table stands for its TOAST table, its partitions and its children. An autovacuum
// worker is told from a client by its having no user.
const vacuumedTables = `
  with recursive vacuumed(oid, pid) as (
    select coalesce((select oid from pg_class where reltoastrelid = relation), relation), pid
    from pg_stat_progress_vacuum join pg_locks using (pid)
    where datname = current_database() and granted and mode = 'ShareUpdateExclusiveLock'
    union
    select inhparent, pid from vacuumed join pg_inherits on inhrelid = vacuumed.oid
  )
  select nspname as schema, relname as name, usesysid is null as "isAuto"
  from vacuumed join pg_class using (oid) join pg_namespace n on n.oid = relnamespace
    join pg_stat_activity using (pid)`;

/** Waits while a table that the step writes is being vacuumed. */
export const vacuumAtWork: Gauge = {
  subject: 'Writing during a vacuum',
  async read(db, { writtenTables }) {
    const tables = await select<TableName & { isAuto: boolean }>(db, vacuumedTables);
    const table = tables.find((each) => writtenTables.has(showTable(each)));
    if (!table) return undefined;
    return `${table.isAuto ? 'autovacuum' : 'VACUUM'}, which is at work on ${showTable(table)}`;
  },
};
