import type { Warning } from '../../errors/warning.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { parseTable, quoteName, quoteTable, quoteText } from '../../postgres/sql/quote.js';
import type { BoundTable } from '../../tables/bound-table.js';

/** A sequence that fills an integer column. */
interface ColumnSequence {
  column: string;
  /** The sequence's name, as `regclass` writes it. */
  sequence: string;
  isOwned: boolean;
  increment: string;
  min: string;
  max: string;
  start: string;
  maySelect: boolean;
  maySet: boolean;
}

/** With no index, finding the highest value reads the table. That is done up to this size only. */
const largestScan = '100MB';

/**
 * Warns of each sequence whose next value is taken, because rows were inserted with values of their
 * own. With `repair`, such a sequence is moved on instead.
 */
export async function checkSequences(
  db: Queryable,
  table: BoundTable,
  repair: boolean,
): Promise<Warning[]> {
  const warnings: Warning[] = [];
  for (const source of await findSources(db, table)) {
    const furthest = await furthestTaken(db, table, source);
    if (furthest === undefined) continue;
    if (repair && source.maySet) {
      await db.query(`select setval(${quoteText(source.sequence)}, ${furthest})`);
      continue;
    }
    const problem =
      `${table.label}.${source.column} holds values that its sequence has yet to give, ` +
      "so the application's inserts will fail.";
    warnings.push({
      code: 'SEQUENCE_BEHIND',
      message: `${problem} After the real run, run: ${cure(table, source)}`,
    });
  }
  return warnings;
}

function findSources(db: Queryable, { live }: BoundTable): Promise<ColumnSequence[]> {
  const filled = live.columns.filter(
    ({ identity, defaultSql, elementName, array }) =>
      /^int[248]$/.test(elementName) &&
      !array &&
      (identity !== '' || defaultSql?.startsWith('nextval(')),
  );
  if (filled.length === 0 || !live.readable) return Promise.resolve([]);
  return select(
    db,
    `select attname as column, seqrelid::regclass::text as sequence,
       seqrelid = owned is true as "isOwned", seqincrement::text as increment,
       seqmin::text as min, seqmax::text as max, seqstart::text as start,
       has_sequence_privilege(seqrelid, 'select') as "maySelect",
       has_sequence_privilege(seqrelid, 'update') as "maySet"
     from pg_attribute,
       lateral (
         select pg_get_serial_sequence(attrelid::regclass::text, attname)::regclass::oid
       ) as serial(owned),
       pg_sequence
     where attrelid = $1 and attnum = any($2::int2[])
       and seqrelid = any(array(
         select refobjid from pg_attrdef d
         join pg_depend on classid = 'pg_attrdef'::regclass and objid = d.oid
         where adrelid = attrelid and adnum = attnum
         union select owned where attidentity <> ''))
       and has_sequence_privilege(seqrelid, 'select, usage') and not seqcycle
       and (
         exists (
           select from pg_index where indrelid = attrelid and indkey[0] = attnum and indpred is null
         )
         or (select sum(pg_relation_size(oid)) from unnest($3::oid[]) as oid)
           < pg_size_bytes('${largestScan}'))`,
    [live.oid, filled.map(({ number }) => number), live.family],
  );
}

function isAscending({ increment }: ColumnSequence): boolean {
  return !increment.startsWith('-');
}

/** SQL for the value that the sequence would give next. It does not use that value up. */
function nextValue({ sequence, increment, start, maySelect }: ColumnSequence): string {
  if (maySelect) {
    const step = `case when is_called then ${increment} else 0 end`;
    return `(select last_value::numeric + ${step} from ${sequence})`;
  }
  const last = `pg_sequence_last_value(${quoteText(sequence)})::numeric`;
  return `coalesce(${last} + ${increment}, ${start})`;
}

/** The furthest value in the column that the sequence would still give, if there is one. */
async function furthestTaken(
  db: Queryable,
  table: BoundTable,
  source: ColumnSequence,
): Promise<string | undefined> {
  const { min, max } = source;
  const column = quoteName(source.column);
  const [furthest, reaches] = isAscending(source) ? ['max', '>='] : ['min', '<='];
  const { rows } = await db.query(
    `select furthest from (
       select ${furthest}(${column}) from ${table.sql}
       where ${column} between $1::bigint and $2::bigint
     ) as taken(furthest) where furthest ${reaches} ${nextValue(source)}`,
    [min, max],
  );
  return rows[0]?.[0] ?? undefined;
}

/** The statement names the real table and sequence, also when a copy was looked at. */
function cure({ label }: BoundTable, source: ColumnSequence): string {
  const table = quoteTable(parseTable(label) ?? { name: label });
  const sequence = source.isOwned
    ? `pg_get_serial_sequence(${quoteText(table)}, ${quoteText(source.column)})`
    : quoteText(source.sequence.replace(/^"([^"]+)\.([^"]+)"$/, '"$1"."$2"'));
  const furthest = isAscending(source) ? 'max' : 'min';
  return `select setval(${sequence}, ${furthest}(${quoteName(source.column)})) from ${table};`;
}
