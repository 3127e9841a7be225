import type { LiveColumn } from '../../postgres/catalog/live-table.js';
import { plannerFence } from '../../postgres/sql/planner-fence.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { Parameters, quoteName, quoteNames } from '../../postgres/sql/quote.js';
import { type EntryOrigin, insertEntries } from '../store.js';
import { altersRows, columnsOf } from '../undo-catalog.js';
import { textOf } from '../value-text.js';
import type { ConflictReason, EntrySet } from './entry-set.js';

const live = columnsOf('t');

/** The columns that a trigger may change, and that can then be put right. */
export function correctableColumns({ table }: EntrySet): LiveColumn[] {
  return table.live.columns.filter(({ computed, identity }) => !computed && identity !== 'a');
}

/** Whether BEFORE triggers may keep the set's rows from coming back as they were. */
export function mayBeAltered(set: EntrySet): boolean {
  return set.group.kind !== 'insert' && altersRows(set.table) && correctableColumns(set).length > 0;
}

/** Locks the rows that can be undone, and skips the others. */
export async function lockRows(db: Queryable, set: EntrySet): Promise<void> {
  const parameters = new Parameters();
  const hasFollowed = set.group.kind === 'follow' ? set.hasFollowed : 'false';
  // The stronger lock makes the application wait before it adds a row that refers to one of these.
  const lock = set.table.children.length > 0 ? 'for update' : 'for no key update';
  const { rows } = await db.query(
    `with locked as materialized (
       select v.place, ${hasFollowed} as followed
       from ${set.located(parameters)} as v, ${set.table.sql} as t
       where ${set.isRestorable} ${lock} of t
     )
     select place, null from locked where followed
     union all ${missingRows(set, 'locked', parameters)}`,
    parameters.values,
  );
  for (const [place, found] of rows) set.skipped.set(String(place), reasonOf(set, found));
}

/** A query for the rows that `done` lacks, and for whether each is still in the table. */
function missingRows(set: EntrySet, done: string, parameters: Parameters): string {
  let isThere = 'true';
  if (set.hasKey) isThere = `exists (select from ${set.table.sql} as t where ${set.isRow})`;
  // Counting is quicker than reading the entries again, and mostly shows that nothing is missing.
  return `select place, ${isThere} from ${set.stored(parameters)} as v
    where (select count(*) from ${done}) < ${set.group.rows - set.skipped.size}
      and (place in (select place from ${done})) is not true`;
}

function reasonOf(set: EntrySet, isThere: string | null | undefined): ConflictReason | undefined {
  if (isThere === 't') return 'edited';
  // An inserted row that the application has deleted is as the undo would leave it.
  if (isThere === 'f' && set.isUpdate) return 'gone';
  return undefined;
}

/**
 * Undoes the sets with one statement, at whose end the server checks their foreign keys. Where
 * triggers may alter the rows, it leaves pending entries with the values that they should have.
 */
export async function writeBack(
  db: Queryable,
  sets: readonly EntrySet[],
  { notes, areLocked }: { notes: EntryOrigin; areLocked: boolean },
): Promise<void> {
  const parameters = new Parameters();
  const ctes: string[] = [];
  const missing: string[] = [];
  for (const [index, set] of sets.entries()) {
    const done = `done_${index}`;
    ctes.push(`${done} as (${statementOf(set, `datamig.row_${index}`, parameters)})`);
    if (mayBeAltered(set)) {
      const columns = correctableColumns(set);
      const source = {
        kind: 'pending' as const,
        relation: set.table.live.oid,
        layout: set.group.layout,
        from: `${done} where wanted is distinct from actual`,
        keys: ['relation::text', 'at::text'],
        before: columns.map((_, place) => `wanted[${place + 1}]`),
        after: columns.map((_, place) => `actual[${place + 1}]`),
      };
      const origin = { ...notes, statement: index };
      ctes.push(`altered_${index} as (${insertEntries(origin, source, parameters)})`);
    }
    missing.push(`select ${index}, * from (${missingRows(set, done, parameters)}) as missing`);
  }
  const { rows } = await db.query(
    `with ${ctes.join(', ')} ${missing.join(' union all ')}`,
    parameters.values,
  );
  for (const [index, place, found] of rows) {
    const set = sets[Number(index)];
    if (!set) continue;
    const wasSkipped = areLocked || set.group.kind === 'delete';
    set.skipped.set(String(place), wasSkipped ? 'skipped' : reasonOf(set, found));
  }
}

function statementOf(set: EntrySet, setting: string, parameters: Parameters): string {
  switch (set.group.kind) {
    case 'insert':
      return `delete from ${set.table.sql} as t using ${set.located(parameters)} as v
        where ${set.isRestorable} returning v.place`;
    case 'delete':
      return insertAgain(set, setting, parameters);
    default:
      return updateBack(set, parameters);
  }
}

function textsOf(set: EntrySet, value: (column: LiveColumn, index: number) => string): string {
  const texts = correctableColumns(set).map((each, index) => textOf(each, value(each, index)));
  return `array[${texts.join(', ')}]`;
}

function actualRow(set: EntrySet): string {
  const actual = textsOf(set, ({ name }) => live(name));
  return `t.tableoid as relation, t.ctid as at, ${actual} as actual`;
}

function updateBack(set: EntrySet, parameters: Parameters): string {
  const { table, columns } = set;
  const assign = (value: (column: LiveColumn) => string): string =>
    columns.map((each) => `${quoteName(each.name)} = ${value(each.live)}`).join(', ');
  let rows = set.located(parameters);
  // Rows that made room for each other in a unique index must go back in the opposite order.
  const isUnique = (name: string): boolean =>
    table.uniqueIndexes.some((index) => index.columns.includes(name));
  if (columns.some(({ name }) => isUnique(name))) {
    rows = `(select * from ${rows} as v order by place desc ${plannerFence})`;
  }
  if (!mayBeAltered(set)) {
    return `update ${table.sql} as t set ${assign((column) => set.wanted(column))}
      from ${rows} as v where ${set.isRestorable} returning v.place`;
  }
  const values = table.live.columns.map(
    (each) => `${set.wanted(each)} as w${each.number}, ${set.hasMovedOn(each)} as m${each.number}`,
  );
  // A timestamp that the application has moved since is left to the trigger.
  const wanted = textsOf(
    set,
    ({ name, number }) => `case when found.m${number} then ${live(name)} else found.w${number} end`,
  );
  return `update ${table.sql} as t set ${assign(({ number }) => `found.w${number}`)}
    from (
      select v.place, locked.* from ${rows} as v, lateral (
        select t.tableoid as relation, t.ctid as at, ${values}
        from ${table.sql} as t where ${set.isRestorable} ${plannerFence}
      ) as locked ${plannerFence}
    ) as found
    where t.tableoid = found.relation and t.ctid = found.at
    returning found.place, ${wanted} as wanted, ${actualRow(set)}`;
}

/** RETURNING cannot name the source row, so each row leaves what is needed in a setting. */
function insertAgain(set: EntrySet, setting: string, parameters: Parameters): string {
  const columns = set.columns.map((each) => each.live).filter(({ computed }) => !computed);
  const insert = `insert into ${set.table.insertSql} as t
    (${quoteNames(columns.map(({ name }) => name))}) overriding system value
    select ${columns.map((column) => set.wanted(column))}
    from (select * from ${set.stored(parameters)} as v ${plannerFence}) as v`;
  const noted = `current_setting('${setting}')`;
  if (!mayBeAltered(set)) {
    return `${insert} where set_config('${setting}', v.place::text, true) is not null
      returning ${noted}::bigint as place`;
  }
  const before = set.columns.map((each) => each.before);
  const wanted = textsOf(set, (column) => {
    const index = set.columns.findIndex((each) => each.live === column);
    if (index < 0) return live(column.name);
    return `(${noted}::text[])[${index + 2}]::${column.plainType}`;
  });
  return `${insert}
    where set_config('${setting}', array[v.place::text, ${before}]::text, true) is not null
    returning (${noted}::text[])[1]::bigint as place, ${wanted} as wanted, ${actualRow(set)}`;
}
