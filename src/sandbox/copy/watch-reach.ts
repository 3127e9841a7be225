import type { Warning } from '../../errors/warning.js';
import { describeCascades } from '../../postgres/catalog/describe-tables.js';
import type { LiveTable } from '../../postgres/catalog/live-table.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { showTable } from '../../postgres/sql/quote.js';
import { type Counts, totalOf } from '../../tables/counts/counts.js';
import { reportedAs } from '../../tables/counts/read-activity.js';
import { countTaken } from '../partial/partial-copy.js';
import type { Stage, Tracked } from '../sandbox.js';
import { copyOf } from './copy.js';
import type { Copied } from './copy-tables.js';

/** An undeclared table's stand-in, with the OID of the real one. */
interface Other extends Tracked {
  oid: string;
}

/**
 * Call it before a migration runs. It gives the tables that the migration does not declare, and
 * says afterwards what their copies lacked, and which real tables were read in place of a copy.
 */
export async function watchReach(
  db: Queryable,
  declared: readonly LiveTable[],
  tracked: ReadonlyMap<string, Tracked>,
  copied: Copied,
): Promise<Required<Omit<Stage, 'tables'>>> {
  const { copies, fillings, partials, baselines, gaps } = copied;
  const others = await othersOf(db, declared, tracked, copied);
  // Samples and partial copies look into the real tables by design.
  const isWhole = ({ oid }: { oid: string }): boolean => fillings.get(oid) === 'whole';
  const reals = [...declared, ...others.map(({ oid }) => copyOf(copies, oid).real)].filter(isWhole);
  const empty = others.filter(({ oid }) => fillings.get(oid) === 'empty').map(({ live }) => live);
  const scansBefore = await countScans(db, [...reals, ...empty]);
  // Filling a baseline later would look like taking rows in.
  for (const { oid, tracker } of others) {
    if (fillings.get(oid) === 'partial') await tracker?.takeBaseline(db);
  }
  const takenBefore = await countTaken(db, partials, baselines);

  async function correct(counts: Counts): Promise<Counts> {
    const taken = await countTaken(db, partials, baselines);
    const corrected = { ...counts };
    for (const { oid, label } of others) {
      const written = corrected[label];
      if (!written || !taken.has(oid)) continue;
      // Counts are inexact where they include what an EXCEPTION clause has rolled back.
      const measure = written.inexact ? 'attempted' : 'kept';
      const rows = (taken.get(oid)?.[measure] ?? 0) - (takenBefore.get(oid)?.[measure] ?? 0);
      const own = { ...written, inserted: Math.max(written.inserted - rows, 0) };
      if (totalOf(own) > 0) corrected[label] = own;
      else delete corrected[label];
    }
    return corrected;
  }

  async function review(counts: Counts): Promise<Warning[]> {
    const scans = await countScans(db, [...reals, ...empty]);
    const wasRead = ({ oid }: LiveTable): boolean => scans.get(oid) !== scansBefore.get(oid);
    const reached = others.filter(({ label, live }) => label in counts || wasRead(live));
    const matters = (real: LiveTable): boolean =>
      declared.includes(real) || reached.some(({ oid }) => oid === real.oid);
    return [
      ...reached.flatMap(({ oid }) => gaps.ifReached.get(oid) ?? []),
      ...reals.filter((real) => wasRead(real) && matters(real)).map(realRead),
    ];
  }

  return { others, correct, review };
}

/** Each is listed under the name that the real run's report gives it. */
async function othersOf(
  db: Queryable,
  declared: readonly LiveTable[],
  tracked: ReadonlyMap<string, Tracked>,
  { copies }: Copied,
): Promise<Other[]> {
  const own = new Set(declared.flatMap(({ family }) => family));
  const partitions = new Set(
    [...tracked.values()].flatMap(({ live }) =>
      live.family.filter((member) => live.kind === 'p' && member !== live.oid),
    ),
  );
  // A table that a pending schema migration attaches is counted with its new parent.
  const isAttached = (oid: string, { live }: Tracked): boolean =>
    partitions.has(live.oid) && copyOf(copies, oid).real.partitionBound === null;
  const candidates = [...tracked].filter(
    ([oid, table]) => copies.has(oid) && !own.has(oid) && !isAttached(oid, table),
  );
  const isPlain = ([oid]: [string, Tracked]): boolean => {
    const { family, kind, partitionBound } = copyOf(copies, oid).real;
    return partitionBound === null && (kind === 'p' || family.length === 1);
  };
  // The real run lists a table with its family only if a cascade reaches it.
  const cascades = candidates.every(isPlain) ? [] : await describeCascades(db, declared);
  const others: Other[] = [];
  for (const candidate of candidates) {
    const [oid, table] = candidate;
    if (isPlain(candidate) || cascades.some((reached) => reached.oid === oid)) {
      others.push({ ...table, oid });
      continue;
    }
    const { live } = table;
    const label = (await reportedAs(db, oid, false))?.label ?? table.label;
    const family = live.kind === 'p' ? live.family : [live.oid];
    others.push({ ...table, oid, label, live: { ...live, family } });
  }
  return others;
}

/** How often this transaction has scanned each table or one of its indexes, by its OID. */
async function countScans(
  db: Queryable,
  tables: readonly LiveTable[],
): Promise<Map<string, number>> {
  const counts = await select<{ oid: string; scans: number }>(
    db,
    `select wanted.oid, (
       select sum(pg_stat_get_xact_numscans(relation.oid)) from (
         select unnest(family::oid[])
         union all
         select indexrelid from pg_index where indrelid = any(family::oid[])
       ) as relation(oid)) as scans
     from unnest($1::oid[], $2::text[]) as wanted(oid, family)`,
    [tables.map(({ oid }) => oid), tables.map(({ family }) => `{${family.join(',')}}`)],
  );
  return new Map(counts.map(({ oid, scans }) => [oid, scans]));
}

function realRead(table: LiveTable): Warning {
  const message =
    `The real ${showTable(table)} was read, without the dry run's changes. Something that cannot ` +
    "be redirected leads to it: the migration's own SQL, dynamic SQL, an operator, a policy, or " +
    'a table that it inherits from.';
  return { code: 'REAL_TABLE_READ', message };
}
