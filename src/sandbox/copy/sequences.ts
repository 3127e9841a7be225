import { type Queryable, select } from '../../postgres/sql/query.js';
import { quoteName, quoteTable, quoteText, showTable } from '../../postgres/sql/quote.js';
import { inTemp, type TempNames } from '../temp-names.js';
import { type Copies, type Copy, isAttached } from './copy.js';

interface Use {
  table: string;
  column: string;
  identity: boolean;
  /** Whether `pg_get_serial_sequence` finds the sequence by this column. */
  owns: boolean;
}

export interface Sequence {
  schema: string;
  name: string;
  visible: boolean;
  /** How a default names it. */
  literal: string;
  type: string;
  options: string;
  ascending: boolean;
  readable: boolean;
  uses: Use[];
  position?: { value: string; called: boolean } | undefined;
}

/** Sequences that belong to no column are copied too, since triggers and raw SQL use them, but only so many. */
const looseLimit = 100;

/** The sequences that the copies draw on, each at its real position. `guessed` names those whose position is hidden. */
export async function readSequences(
  db: Queryable,
  copies: Copies,
): Promise<{ sequences: Sequence[]; guessed: string[] }> {
  const sequences = await select<Sequence>(
    db,
    `with uses as (
       select sequence, attrelid, attname, attidentity <> '' as identity
       from pg_attribute a, lateral (
         select refobjid from pg_attrdef d, lateral (
           select refobjid from pg_depend
           where classid = 'pg_attrdef'::regclass and objid = d.oid and refclassid = 'pg_class'::regclass offset 0) as used
         where adrelid = attrelid and adnum = attnum
         union all
         select coalesce(pg_get_serial_sequence(attrelid::regclass::text, attname),
           pg_get_serial_sequence(pg_partition_root(attrelid)::text, attname))::regclass where attidentity <> ''
       ) as used(sequence)
       where attrelid = any($1::oid[]) and attnum > 0 and not attisdropped
     ), loose as (
       select objid as sequence from pg_depend d
       where refclassid = 'pg_namespace'::regclass and classid = 'pg_class'::regclass
         and refobjid = any(array(select oid from pg_namespace where nspname = any(current_schemas(false))))
         and (select true from pg_sequence where seqrelid = d.objid)
         and (select count(*) from pg_depend where classid = d.classid and objid = d.objid and deptype in ('a', 'i')) = 0
       limit ${looseLimit}
     )
     select n.nspname as schema, c.relname as name, pg_table_is_visible(c.oid) as visible,
       '''' || replace(c.oid::regclass::text, '''', '''''') || '''::regclass' as literal,
       format_type(seqtypid, null) as type, seqincrement > 0 as ascending,
       format('increment %s minvalue %s maxvalue %s start %s %scycle', seqincrement, seqmin, seqmax, seqstart,
         case when not seqcycle then 'no ' end) as options,
       has_sequence_privilege(c.oid, 'select') and has_schema_privilege(n.oid, 'usage') as readable,
       array(select json_build_object('table', attrelid, 'column', attname, 'identity', identity,
               'owns', pg_get_serial_sequence(attrelid::regclass::text, attname) = format('%I.%I', n.nspname, c.relname))
             from uses where sequence = c.oid) as uses
     from (select sequence from uses union select sequence from loose) as wanted,
       lateral (select * from pg_sequence where seqrelid = sequence offset 0) s,
       lateral (select * from pg_class where oid = seqrelid offset 0) c,
       lateral (select * from pg_namespace where oid = c.relnamespace offset 0) n
     order by c.oid`,
    [[...copies.keys()]],
  );
  const usable = sequences.filter(({ readable, uses }) => readable || uses.length > 0);
  for (const sequence of usable) {
    const { rows } = await db.query(
      sequence.readable
        ? `select last_value, is_called from ${quoteTable(sequence)}`
        : guessPosition(sequence, copies),
    );
    const [value, called] = rows[0] ?? [];
    if (value) sequence.position = { value, called: called === 't' };
  }
  return { sequences: usable, guessed: usable.filter(({ readable }) => !readable).map(showTable) };
}

function guessPosition({ uses, ascending }: Sequence, copies: Copies): string {
  const furthest = uses.flatMap(({ table, column }) => {
    const copy = copies.get(table) as Copy;
    const isInteger = /^int[248]$/.test(
      copy.real.columns.find(({ name }) => name === column)?.elementName ?? '',
    );
    if (!isInteger || isAttached(copy)) return [];
    return `(select ${ascending ? 'max' : 'min'}(${quoteName(column)}) from ${quoteTable(copy.real)})`;
  });
  return `select ${ascending ? 'greatest' : 'least'}(${[...furthest, 'null::bigint'].join(', ')}), true`;
}

/** Makes the temp sequences, and gives the copies their identities and defaults. */
export function defaultStatements(
  copies: Copies,
  sequences: readonly Sequence[],
  names: TempNames,
): string[] {
  const statements: string[] = [];
  const literals = new Map<string, string>();
  for (const sequence of sequences) {
    const temp = inTemp(names.claim(sequence, sequence.visible));
    // Partitions share the identity of their parent, which comes first among the copies.
    const owner = [...copies.values()].flatMap((copy) =>
      sequence.uses
        .filter(({ table, identity }) => identity && table === copy.real.oid)
        .map(({ column }) => ({ copy, column })),
    )[0];
    const always =
      owner?.copy.real.columns.find(({ name }) => name === owner.column)?.identity === 'a';
    statements.push(
      owner
        ? `alter table ${owner.copy.sql} alter ${quoteName(owner.column)}
           add generated ${always ? 'always' : 'by default'} as identity (sequence name ${temp} ${sequence.options})`
        : `create temp sequence ${temp} as ${sequence.type} ${sequence.options}`,
    );
    for (const { table, column } of owner ? [] : sequence.uses.filter(({ owns }) => owns)) {
      statements.push(
        `alter sequence ${temp} owned by ${copies.get(table)?.sql}.${quoteName(column)}`,
      );
    }
    const { value, called } = sequence.position ?? {};
    // A guessed position can lie outside the sequence's range.
    if (value) {
      statements.push(`select setval(seqrelid, ${value}, ${called}) from pg_sequence
        where seqrelid = ${quoteText(temp)}::regclass and ${value} between seqmin and seqmax`);
    }
    literals.set(sequence.literal, `${quoteText(temp)}::regclass`);
  }
  for (const { real, sql } of copies.values()) {
    for (const { name, defaultSql, computed } of real.columns) {
      if (defaultSql === null || computed) continue;
      const expression = defaultSql.replace(
        /'(?:[^']|'')*'(::regclass)?/g,
        (literal) => literals.get(literal) ?? literal,
      );
      statements.push(`alter table only ${sql} alter ${quoteName(name)} set default ${expression}`);
    }
  }
  return statements;
}
