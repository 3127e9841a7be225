import type { RangeVar } from 'libpg-query';
import { userRoutineNames } from '../../postgres/catalog/routines.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { together } from '../../postgres/sql/together.js';

export interface IndexedTable {
  oid: string;
  mayHaveTriggers: boolean;
}

/** The server cuts a longer name short, and how long any other name is depends on its encoding. */
const shortAsciiName = /^[ -~]{1,63}$/;

/**
 * Says where there is no code to judge, which spares a round trip for most names in a statement.
 * It holds only in a transaction with one snapshot, once the guard keeps temp objects as they are.
 */
export class CodeIndex {
  readonly #routineNames: ReadonlySet<string>;
  readonly #tempTables: ReadonlyMap<string, IndexedTable>;

  private constructor(routineNames: string[], tempTables: (IndexedTable & { name: string })[]) {
    this.#routineNames = new Set(routineNames);
    this.#tempTables = new Map(tempTables.map((table) => [table.name, table]));
  }

  static async read(db: Queryable): Promise<CodeIndex> {
    const [routineNames, tempTables] = await together([
      userRoutineNames(db),
      select<IndexedTable & { name: string }>(
        db,
        `select oid, relname as name, relkind = 'p' or exists (
           select from pg_trigger where tgrelid = c.oid and not tgisinternal) as "mayHaveTriggers"
         from pg_class c where relnamespace = pg_my_temp_schema() and relkind in ('r', 'p')`,
      ),
    ]);
    return new CodeIndex(routineNames, tempTables);
  }

  /** Whether it is certain that every routine of this name, in any schema, is native. */
  isOnlyNative(name: string): boolean {
    return shortAsciiName.test(name) && !this.#routineNames.has(name);
  }

  /** A name without `pg_temp` is not found here, since its meaning depends on the search path. */
  tempTable({ schemaname, relname = '' }: RangeVar): IndexedTable | undefined {
    if (schemaname !== 'pg_temp') return undefined;
    return this.#tempTables.get(relname);
  }
}
