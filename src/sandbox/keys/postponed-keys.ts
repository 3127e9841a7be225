import type { Node } from 'libpg-query';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { quoteText } from '../../postgres/sql/quote.js';
import { inTemp, type TempNames } from '../temp-names.js';

/** The split keys, whose checks by the server must wait for the end of each transaction. */
export async function readPostponedKeys(db: Queryable, names: TempNames): Promise<string[]> {
  const keys = await select<{ name: string }>(
    db,
    `select distinct conname as name from pg_constraint
     where connamespace = pg_my_temp_schema() and contype = 'f' and condeferred`,
  );
  return keys.filter(({ name }) => names.isSubstitute(name)).map(({ name }) => inTemp(name));
}

/** What to send for SET CONSTRAINTS ALL IMMEDIATE, so that those keys stay deferred. */
export function sparingPostponed(statement: Node, keys: readonly string[]): string | undefined {
  if (keys.length === 0 || !('ConstraintsSetStmt' in statement)) return undefined;
  const { constraints, deferred } = statement.ConstraintsSetStmt;
  if (constraints || deferred) return undefined;
  const block = `begin
    set constraints all immediate; set constraints ${keys.join(', ')} deferred;
  end`;
  return `do ${quoteText(block)}`;
}
