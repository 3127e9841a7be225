import { plannerFence } from '../../postgres/sql/planner-fence.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { quoteName, quoteTable, quoteText } from '../../postgres/sql/quote.js';
import { together } from '../../postgres/sql/together.js';
import { type Copies, isAttached } from './copy.js';

/** A column that draws on a sequence, or owns it. */
export interface SequenceUse {
  table: string;
  column: string;
  identity: boolean;
  /** Whether `pg_get_serial_sequence` finds the sequence by this column. */
  owns: boolean;
}

export interface Sequence {
  oid: string;
  schema: string;
  name: string;
  visible: boolean;
  type: string;
  options: string;
  ascending: boolean;
  /** What this role may do to learn its position. */
  access: 'select' | 'usage' | null;
  uses: SequenceUse[];
  position?: { value: string; called: boolean } | undefined;
}

/** So many sequences of no column are copied in any case, since dynamic SQL may use them. */
const looseLimit = 100;

const uses = `
  select sequence, attrelid, attname, attidentity <> '' as identity, bool_or(owns) as owns
  from pg_attribute a, lateral (
    select refobjid, false from pg_attrdef d, lateral (
      select refobjid from pg_depend
      where classid = 'pg_attrdef'::regclass and objid = d.oid and refclassid = 'pg_class'::regclass
      ${plannerFence}) as used
    where adrelid = a.attrelid and adnum = a.attnum
    union all
    select objid, owner.attrelid = a.attrelid from pg_attribute owner, lateral (
      select objid from pg_depend
      where refclassid = 'pg_class'::regclass and refobjid = owner.attrelid
        and refobjsubid = owner.attnum and classid = 'pg_class'::regclass and deptype in ('a', 'i')
      ${plannerFence}) as owned
    where owner.attname = a.attname and owner.attrelid = any(array[
      a.attrelid, case when a.attidentity <> '' then pg_partition_root(a.attrelid)::oid end])
  ) as used(sequence, owns)
  where attrelid = any($1::oid[]) and attnum > 0 and not attisdropped
  group by 1, 2, 3, 4`;

const loose = `
  select objid from pg_depend d
  where refclassid = 'pg_namespace'::regclass and classid = 'pg_class'::regclass
    and refobjid = any(array(
      select oid from pg_namespace where nspname = any(current_schemas(false))))
    and (select has_sequence_privilege(seqrelid, 'select') from pg_sequence where seqrelid = objid)
    and (select count(*) from pg_depend
         where classid = d.classid and objid = d.objid and deptype in ('a', 'i')) = 0
  limit ${looseLimit}`;

const neighbours = `
  select oid from pg_class where cardinality($3::oid[]) > 0 and relkind = 'S'
    and relnamespace in (select relnamespace from pg_class where oid = any($3::oid[]))`;

const sequencesByUse = `
  with uses as (${uses})
  select c.oid, n.nspname as schema, c.relname as name, pg_table_is_visible(c.oid) as visible,
    format_type(seqtypid, null) as type, seqincrement > 0 as ascending,
    format('increment %s minvalue %s maxvalue %s start %s %scycle',
      seqincrement, seqmin, seqmax, seqstart, case when not seqcycle then 'no ' end) as options,
    case
      when has_sequence_privilege(c.oid, 'select') and has_schema_privilege(n.oid, 'usage')
        then 'select'
      when has_sequence_privilege(c.oid, 'select, usage') then 'usage' end as access,
    array(
      select json_build_object('table', attrelid, 'column', attname, 'identity', identity,
        'owns', owns)
      from uses where sequence = c.oid) as uses
  from (
      select sequence from uses union select unnest($2::oid[]) union (${loose}) union ${neighbours}
    ) as wanted,
    lateral (select * from pg_sequence where seqrelid = sequence ${plannerFence}) s,
    lateral (select * from pg_class where oid = seqrelid ${plannerFence}) c,
    lateral (select * from pg_namespace where oid = c.relnamespace ${plannerFence}) n
  order by c.oid`;

/**
 * The sequences of the copies and those that code names, each at its real position. With each that
 * an earlier round has `missed` come all in its schema. `readable` are the copies with known rows.
 */
export async function readSequences(
  db: Queryable,
  copies: Copies,
  readable: Copies,
  { named, missed }: { named: Iterable<string>; missed: readonly string[] },
): Promise<Sequence[]> {
  const values = [[...copies.keys()], [...named], missed];
  const sequences = await select<Sequence>(db, sequencesByUse, values);
  const readPosition = async (sequence: Sequence): Promise<void> => {
    const { rows } = await db.query(positionQuery(sequence, readable));
    const [value, called] = rows[0] ?? [];
    if (value) sequence.position = { value, called: called === 't' };
  };
  await together(sequences.map(readPosition));
  return sequences;
}

function positionQuery(sequence: Sequence, readable: Copies): string {
  const { oid, access, ascending, uses } = sequence;
  if (access === 'select') return `select last_value, is_called from ${quoteTable(sequence)}`;
  if (access === 'usage') return `select pg_sequence_last_value(${quoteText(oid)}::oid), true`;
  // The position is hidden, so it is guessed from the values in use. A sequence of no column may
  // serve any primary key that has no default.
  const furthest = [...readable.values()]
    .filter((copy) => !isAttached(copy))
    .flatMap(({ real }) => {
      const key = real.uniqueKeys.find(({ primary }) => primary)?.columns ?? [];
      return real.columns
        .filter(({ name, hasDefault }) => {
          if (uses.length === 0) return !hasDefault && key[0] === name;
          return uses.some(({ table, column }) => table === real.oid && column === name);
        })
        .filter(({ elementName, array }) => /^int[248]$/.test(elementName) && !array)
        .map(({ name }) => {
          const aggregate = ascending ? 'max' : 'min';
          return `(select ${aggregate}(${quoteName(name)}) from ${quoteTable(real)})`;
        });
    });
  const candidates = [...furthest, 'null::bigint'].join(', ');
  return `select ${ascending ? 'greatest' : 'least'}(${candidates}), true`;
}
