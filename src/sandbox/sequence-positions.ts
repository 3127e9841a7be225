import { type Queryable, select } from '../postgres/sql/query.js';
import { inTemp } from './temp-names.js';

/** A text that changes when one of the sandbox's sequences moves. */
export async function sequencePositions(db: Queryable): Promise<string> {
  const sequences = await select<{ name: string }>(
    db,
    `select relname as name from pg_class
     where relnamespace = pg_my_temp_schema() and relkind = 'S'
       and has_table_privilege(oid, 'select')
     order by oid`,
  );
  if (sequences.length === 0) return '';
  const reads = sequences.map(({ name }) => `select last_value, is_called from ${inTemp(name)}`);
  const { rows } = await db.query(reads.join(' union all '));
  return rows.join(' ');
}
