import { quoteText } from '../postgres/sql/quote.js';
import { entryColumns, entryTableStatements } from '../undo/store.js';
import type { LedgerTables } from './ledger-tables.js';

/**
 * The statements that add undo to a ledger. A row of `undo` says that every write of a migration on
 * a target is stored.
 *
 * The stored values are the application's data, and GRANT SELECT ON ALL TABLES must not give them
 * away. So row security closes their table to all but its owner, and runners use a view that shows
 * them only to roles which may write the records.
 */
export function undoStatements(tables: LedgerTables): string[] {
  const { records, undo, undoValues, undoEntries, undoSizes } = tables;
  const sizes = ['layout', 'keys', 'before', 'after'].map(
    (column) => `coalesce(pg_column_size(${column}), 0)`,
  );
  const inheritGrants = `declare granted record; begin
    for granted in
      select privilege_type as privilege,
        case when grantee = 0 then 'public' else grantee::regrole::text end as role
      from pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
      where oid = ${quoteText(records)}::regclass and privilege_type in ('SELECT', 'UPDATE')
    loop
      execute case granted.privilege
        when 'SELECT' then ${quoteText(`grant select on ${undo}, ${undoSizes} to `)}
        else ${quoteText(`grant select, insert, update, delete on ${undo}, ${undoEntries} to `)}
      end || granted.role;
    end loop; end`;
  return [
    `create table ${undo} (
      name text not null,
      target text not null,
      primary key (name, target),
      foreign key (name, target) references ${records} on delete cascade
    )`,
    `create table ${undoValues} (${entryColumns},
      foreign key (name, target) references ${undo} on delete cascade
    )`,
    ...entryTableStatements(undoValues),
    `alter table ${undoValues} enable row level security`,
    `create view ${undoEntries} with (security_barrier) as select * from ${undoValues}
      where has_table_privilege(${quoteText(records)}::regclass, 'update')`,
    `create view ${undoSizes} as
      select name, target, sum(row_count) filter (where kind <> 'conflict') as rows,
        sum(${sizes.join(' + ')}) as bytes
      from ${undoValues} group by name, target`,
    `do ${quoteText(inheritGrants)}`,
  ];
}
