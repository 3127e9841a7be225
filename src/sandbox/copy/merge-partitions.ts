import { type Queryable, selectOne } from '../../postgres/sql/query.js';
import { qualifiedName } from '../../postgres/sql/quote.js';
import type { Blueprint } from './blueprint-types.js';

/** The real table is locked, and so is the copy with its types, TOAST table and TOAST index. */
const locksOfTable = 6;
/** An index is locked on the real table and on the copy. */
const locksOfIndex = 2;

/** Values in a bound, where a bracket or a keyword may stand inside quotes. */
const values = `((?:'[^']*'|[^'()])*)`;
const rangeBound = new RegExp(`^FOR VALUES FROM \\(${values}\\) TO \\(${values}\\)$`);
const listBound = new RegExp(`^FOR VALUES IN \\(${values}\\)$`);
const hashBound = /^FOR VALUES WITH \(modulus (\d+), remainder \d+\)$/;

const onTable = new RegExp(` ON ${qualifiedName} `, 'u');

/** Partitions of one parent, and the bound that covers exactly those. */
interface AdjacentPartitions {
  partitions: Blueprint[];
  bound: string;
}

/**
 * A transaction keeps a lock on everything that it creates, in a lock table that all sessions
 * share. Where the copies would fill it, one copy stands for each stretch of like partitions.
 * The tables in `kept` have a copy of their own in any case.
 */
export async function mergePartitions(
  db: Queryable,
  blueprints: Blueprint[],
  kept: ReadonlySet<string>,
): Promise<Blueprint[]> {
  const candidates = blueprints.filter((table) => !kept.has(table.oid) && isPlainLeaf(table));
  if (candidates.length < 2) return blueprints;
  const needed = blueprints.reduce(
    (sum, { indexes }) => sum + locksOfTable + locksOfIndex * indexes.length,
    0,
  );
  if (needed <= (await lockCapacity(db))) return blueprints;

  const alike = new Map<string, Blueprint[]>();
  for (const partition of candidates) {
    const signature = signatureOf(partition);
    const group = alike.get(signature) ?? [];
    group.push(partition);
    alike.set(signature, group);
  }
  const stretches = [...alike.values()]
    .flatMap((group) => [...joinRanges(group), ...joinLists(group), ...joinHashes(group)])
    .filter(({ partitions }) => partitions.length > 1);
  const replaced = new Set(stretches.flatMap(({ partitions }) => partitions));
  return [...blueprints.filter((table) => !replaced.has(table)), ...stretches.flatMap(merge)];
}

async function lockCapacity(db: Queryable): Promise<number> {
  const { locks } = await selectOne<{ locks: number }>(
    db,
    `select current_setting('max_locks_per_transaction')::bigint * (
       current_setting('max_connections')::int
       + current_setting('max_prepared_transactions')::int) as locks`,
  );
  return locks;
}

function isPlainLeaf(table: Blueprint): boolean {
  const isLeaf = table.kind === 'r' && table.partitionBound !== null && table.parents.length > 0;
  return isLeaf && !table.hasOwnKeys && !table.hasRules && table.invalidIndexes.length === 0;
}

/** Is equal for the partitions of one parent that treat every write in the same way. */
function signatureOf(partition: Blueprint): string {
  const { parents, columns, notNulls, checks, indexes, triggers } = partition;
  return JSON.stringify([
    parents,
    columns.map(({ name, declaredNotNull, defaultSql }) => [name, declaredNotNull, defaultSql]),
    notNulls.map(({ definition }) => definition).sort(),
    checks.map(({ definition }) => definition).sort(),
    indexes.map(({ unique, constraint, method }) => [unique, constraint, method].join()).sort(),
    triggers.map(({ definition, enabled }) => [definition.replace(onTable, ' '), enabled]),
    partition.replicaIdentity,
    partition.columnStorage,
    partition.accessMethod,
  ]);
}

/** Joins each range to the one that starts where it ends. */
function joinRanges(partitions: readonly Blueprint[]): AdjacentPartitions[] {
  const byStart = new Map<string, { partition: Blueprint; end: string }>();
  for (const partition of partitions) {
    const [, start, end] = rangeBound.exec(partition.partitionBound ?? '') ?? [];
    if (start !== undefined && end !== undefined) byStart.set(start, { partition, end });
  }
  const ends = new Set([...byStart.values()].map(({ end }) => end));
  const starts = [...byStart.keys()].filter((start) => !ends.has(start));
  return starts.map((start) => {
    const joined: Blueprint[] = [];
    let end = start;
    for (let next = byStart.get(end); next; next = byStart.get(end)) {
      joined.push(next.partition);
      end = next.end;
    }
    return { partitions: joined, bound: `FOR VALUES FROM (${start}) TO (${end})` };
  });
}

function joinLists(partitions: readonly Blueprint[]): AdjacentPartitions[] {
  const listOf = ({ partitionBound }: Blueprint): string | undefined =>
    listBound.exec(partitionBound ?? '')?.[1];
  const listed = partitions.filter((partition) => listOf(partition) !== undefined);
  return [{ partitions: listed, bound: `FOR VALUES IN (${listed.map(listOf).join(', ')})` }];
}

/** Only a full set of remainders has one bound that covers it. */
function joinHashes(partitions: Blueprint[]): AdjacentPartitions[] {
  const isFullSet = partitions.every(
    ({ partitionBound }) => Number(hashBound.exec(partitionBound ?? '')?.[1]) === partitions.length,
  );
  if (!isFullSet) return [];
  return [{ partitions, bound: 'FOR VALUES WITH (modulus 1, remainder 0)' }];
}

function merge({ partitions, bound }: AdjacentPartitions): Blueprint[] {
  const [first] = partitions;
  if (!first) return [];
  const merged: Blueprint = {
    ...first,
    // Its bare name must not find the rows of the others.
    visible: false,
    partitionBound: bound,
    merged: partitions.map(({ oid }) => oid),
    pages: partitions.reduce((sum, { pages }) => sum + pages, 0),
    bytes: partitions.reduce((sum, { bytes }) => sum + bytes, 0),
  };
  return [merged];
}
