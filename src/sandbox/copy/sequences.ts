import { quoteName, quoteText } from '../../postgres/sql/quote.js';
import { raiseMiss } from '../reach/lessons.js';
import { redirectBound } from '../redirect/redirect.js';
import type { StandIns } from '../redirect/stand-ins.js';
import { inTemp } from '../temp-names.js';
import { type Copies, copyOf } from './copy.js';
import type { Sequence } from './read-sequences.js';

/** Makes the temp sequences, and gives the copies their identities and defaults. */
export function defaultStatements(
  copies: Copies,
  sequences: readonly Sequence[],
  standIns: StandIns,
): string[] {
  const made = sequences.flatMap((sequence) => {
    const temp = inTemp(standIns.relations.get(sequence.oid)?.name ?? sequence.name);
    return [...createStatements(sequence, temp, copies), ...positionStatements(sequence, temp)];
  });
  const defaults = [...copies.values()].flatMap(({ real, sql }) =>
    real.columns.flatMap(({ name, defaultSql, computed }) => {
      if (defaultSql === null || computed) return [];
      const expression = redirectBound(defaultSql, standIns);
      return `alter table only ${sql} alter ${quoteName(name)} set default ${expression}`;
    }),
  );
  return [...made, ...defaults];
}

function createStatements(sequence: Sequence, temp: string, copies: Copies): string[] {
  const { uses, options, type } = sequence;
  // Partitions share the identity of their parent, which comes first among the copies.
  for (const { real, sql } of copies.values()) {
    const use = uses.find(({ table, identity }) => identity && table === real.oid);
    const column = real.columns.find(({ name }) => name === use?.column);
    if (!column) continue;
    const when = column.identity === 'a' ? 'always' : 'by default';
    return [
      `alter table ${sql} alter ${quoteName(column.name)}
       add generated ${when} as identity (sequence name ${temp} ${options})`,
    ];
  }
  const owners = uses
    .filter(({ owns }) => owns)
    .map(({ table, column }) => `${copyOf(copies, table).sql}.${quoteName(column)}`);
  return [`create temp sequence ${temp} as ${type} ${options} owned by ${owners[0] ?? 'none'}`];
}

function positionStatements({ position }: Sequence, temp: string): string[] {
  if (!position) return [];
  // A guessed position can lie outside the sequence's range.
  return [
    `select setval(seqrelid, ${position.value}, ${position.called}) from pg_sequence
     where seqrelid = ${quoteText(temp)}::regclass and ${position.value} between seqmin and seqmax`,
  ];
}

/** Makes the function that gives a sequence's copy, for code that works out a sequence's name. */
export function sequenceOfStatement(sequences: readonly Sequence[], standIns: StandIns): string {
  const byOid = sequences.map(({ oid, name }) => [
    oid,
    inTemp(standIns.relations.get(oid)?.name ?? name),
  ]);
  const json = JSON.stringify(Object.fromEntries(byOid));
  const body = `declare
      known text := ${quoteText(json)}::jsonb ->> $1::oid::text;
    begin
      if known is not null then return known::regclass; end if;
      if exists (select from pg_class where oid = $1 and relkind = 'S' and relpersistence <> 't')
      then ${raiseMiss('sequence', '$1::oid::text', '$1::text')} end if;
      return $1;
    end`;
  return `create function ${inTemp(standIns.sequenceOf)}(regclass) returns regclass
    strict stable language plpgsql as ${quoteText(body)}`;
}
