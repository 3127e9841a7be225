import { columnNames } from '../postgres/catalog/catalog-sql.js';
import { type Queryable, select } from '../postgres/sql/query.js';

/** The letters by which `pg_constraint` names what a foreign key does. */
export const keyAction = { none: 'a', restrict: 'r', cascade: 'c' } as const;

/** A foreign key as it was declared. Its tables are given by their OIDs. */
export interface Reference {
  child: string;
  parent: string;
  childColumns: string[];
  parentColumns: string[];
  /** Each takes the parent's value on its left. */
  operators: string[];
  onDelete: string;
  onUpdate: string;
  deferrable: boolean;
  /** Where the child is a partition, the condition that its rows meet. */
  childBound: string | null;
}

export interface UniqueIndex {
  /** SQL for each of its parts, in terms of bare column names. */
  parts: string[];
  predicate: string | null;
  /** All the columns that the parts and the predicate use. */
  columns: string[];
  deferrable: boolean;
}

/** The foreign keys from and to any of these tables. */
export function readReferences(db: Queryable, oids: readonly string[]): Promise<Reference[]> {
  // A key is found through its triggers, since pg_constraint has no index on the parent.
  return select(
    db,
    `select conrelid as child, confrelid as parent,
       ${columnNames('conrelid', 'conkey')} as "childColumns",
       ${columnNames('confrelid', 'confkey')} as "parentColumns",
       array(select format('operator(%s.%s)', oprnamespace::regnamespace, oprname)
         from unnest(conpfeqop) with ordinality as used(oid, position)
         join pg_operator using (oid) order by position) as operators,
       confdeltype as "onDelete", confupdtype as "onUpdate", condeferrable as deferrable,
       pg_get_partition_constraintdef(conrelid) as "childBound"
     from pg_constraint where contype = 'f' and conparentid = 0 and oid = any(array(
       with recursive chain(oid) as (
         select tgconstraint from pg_trigger where tgrelid = any($1::oid[]) and tgisinternal
         union
         select conparentid from chain join pg_constraint using (oid)
       )
       select oid from chain))
     order by oid`,
    [oids],
  );
}

export function readUniqueIndexes(db: Queryable, oid: string): Promise<UniqueIndex[]> {
  return select(
    db,
    `select array(
         select '(' || pg_get_indexdef(indexrelid, part, false) || ')'
           || coalesce(' collate ' || nullif(indcollation[part - 1], 0)::regcollation, '')
         from generate_series(1, indnkeyatts) as part order by part) as parts,
       pg_get_expr(indpred, indrelid) as predicate, not indimmediate as deferrable,
       array(
         select attname from pg_attribute where attrelid = indrelid and attnum > 0
           and (attnum = any(indkey) or attnum in (
             select refobjsubid from pg_depend
             where classid = 'pg_class'::regclass and objid = indexrelid and refobjid = indrelid))
       ) as columns
     from pg_index where indrelid = $1 and indisunique and indisready`,
    [oid],
  );
}

/** The condition that a child's row refers to a parent's. Each function gives a column's SQL. */
export function refersTo(
  { parentColumns, childColumns, operators }: Reference,
  parent: (name: string) => string,
  child: (name: string) => string,
): string {
  return parentColumns
    .map((name, part) => `${parent(name)} ${operators[part]} ${child(childColumns[part] ?? '')}`)
    .join(' and ');
}
