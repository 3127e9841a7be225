import { type Queryable, select } from '../postgres/sql/query.js';
import { inTemp } from './temp-names.js';

/** Gives a function that reads a text which changes when one of the sandbox's sequences moves. */
export async function sequencePositions(db: Queryable): Promise<() => Promise<string>> {
  const sequences = await select<{ name: string }>(
    db,
    `select relname as name from pg_class
     where relnamespace = pg_my_temp_schema() and relkind = 'S'
       and has_table_privilege(oid, 'select')
     order by oid`,
  );
  const reads = sequences.map(({ name }) => `select last_value, is_called from ${inTemp(name)}`);
  return async () => {
    if (reads.length === 0) return '';
    const { rows } = await db.query(reads.join(' union all '));
    return rows.join(' ');
  };
}
