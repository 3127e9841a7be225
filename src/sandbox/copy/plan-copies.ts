import type { LiveTable } from '../../postgres/catalog/live-table.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { together } from '../../postgres/sql/together.js';
import type { UniqueColumns } from '../partial/partial-copy.js';
import { type FoundUnique, readUniques } from '../partial/read-uniques.js';
import type { Lessons } from '../reach/lessons.js';
import { type Reached, type ReachedRelation, tablesOf } from '../reach/reached.js';
import { type Blueprint, readBlueprints } from './blueprint.js';
import type { CopyOptions } from './copy-options.js';

/**
 * Which rows a copy starts with. One is `empty` where the real rows cannot be read, and `new` where
 * a pending schema migration makes the table.
 */
export type Filling = 'whole' | 'sample' | 'partial' | 'empty' | 'new';

export interface CopyPlan {
  blueprints: Blueprint[];
  /** By OID, for each blueprint. */
  fillings: Map<string, Filling>;
  /** The OIDs of the copied tables that no migration declares, without their partitions. */
  undeclared: string[];
  /** For each table with a partial copy. */
  uniques: Map<string, UniqueColumns[]>;
}

/** Up to this size, copying all of a table is quicker than preparing a partial copy. */
const smallBytes = 1024 * 1024;

/** Decides which of the reached tables get a copy, and with which rows. */
export async function planCopies(
  db: Queryable,
  roots: readonly LiveTable[],
  reached: Reached,
  lessons: Lessons,
  { sample, maxCopyBytes, isForTest }: CopyOptions,
): Promise<CopyPlan> {
  const declared = new Set(roots.flatMap(({ family }) => family));
  const tables = tablesOf(reached).filter(({ oid }) => !declared.has(oid));
  const members = new Set(tables.flatMap(({ oid, family }) => family.filter((id) => id !== oid)));
  const families = tables.flatMap(({ family }) => family);
  const [all, uniques] = await together([
    readBlueprints(db, [...roots, ...tables]),
    readUniques(db, families),
  ]);
  const filled: Filling = sample === undefined ? 'whole' : 'sample';
  const isRoomy = filled === 'whole' && bytesOf(all) <= maxCopyBytes;

  const fillingOf = (table: ReachedRelation): Filling | undefined => {
    const { oid, family, writesByCode } = table;
    if (isForTest || family.some((member) => declared.has(member))) return filled;
    const blueprints = all.filter((blueprint) => family.includes(blueprint.oid));
    const isRemoteLog = table.kind === 'f' && isInsertOnly(table) && !reached.read.has(oid);
    if (!table.readable || isRemoteLog) return 'empty';
    const isSmall = isRoomy && bytesOf(blueprints) <= smallBytes;
    if (isSmall && !isInsertOnly(table)) return filled;
    const isWanted = lessons.oidsOf('whole table').includes(oid);
    if (!isWanted && canBePartial(table, blueprints, uniques, reached)) return 'partial';
    // A cascade often reaches no row. If it does, the key's mirror reports the miss.
    const isMissed = isWanted || lessons.oidsOf('table').includes(oid);
    const mayWait = writesByCode.size === 0 && !isSmall && !isMissed && !lessons.isLastRound;
    return mayWait ? undefined : filled;
  };

  const plan: CopyPlan = {
    blueprints: [],
    fillings: new Map(all.flatMap(({ oid }) => (declared.has(oid) ? [[oid, filled]] : []))),
    undeclared: [],
    uniques: new Map(),
  };
  for (const table of tables.filter(({ oid }) => !members.has(oid))) {
    const filling = fillingOf(table);
    if (filling === undefined) continue;
    plan.undeclared.push(table.oid);
    for (const oid of table.family) plan.fillings.set(oid, filling);
    if (filling === 'partial') plan.uniques.set(table.oid, uniquesOf(table, uniques));
  }
  for (const blueprint of all) {
    const filling = plan.fillings.get(blueprint.oid);
    // A bare name must not find a partition that lacks its rows.
    if (filling === 'partial' && members.has(blueprint.oid)) blueprint.visible = false;
    if (filling !== undefined) plan.blueprints.push(blueprint);
  }
  return plan;
}

function bytesOf(blueprints: readonly Blueprint[]): number {
  return blueprints.reduce((sum, { bytes }) => sum + bytes, 0);
}

/** The indexes of a partitioned table are also on each of its partitions, and are listed once. */
function uniquesOf({ family }: ReachedRelation, uniques: readonly FoundUnique[]): UniqueColumns[] {
  const own = uniques.filter(({ table }) => family.includes(table));
  return [...new Map(own.map((index) => [`${index.keys} ${index.predicate}`, index])).values()];
}

function canBePartial(
  table: ReachedRelation,
  blueprints: readonly Blueprint[],
  uniques: readonly FoundUnique[],
  { relations, read, neededWhole, opaqueWords }: Reached,
): boolean {
  const { oid, kind, family, rules } = table;
  const members = family.filter((member) => member !== oid);
  if (neededWhole.has(oid) || rules.length > 0) return false;
  if (members.length > 0 && kind !== 'p') return false;
  if (members.some((member) => relations.has(member) || read.has(member))) return false;
  if (uniques.some((index) => family.includes(index.table) && !index.isPlain)) return false;
  if (blueprints.some((each) => each.kind === 'f' || opaqueWords.has(each.name))) return false;
  // An old row that breaks a NOT VALID constraint could not be taken in to be changed.
  return isInsertOnly(table) || blueprints.every(hasValidRows);
}

function isInsertOnly({ writes }: ReachedRelation): boolean {
  return writes.size === 1 && writes.has('insert');
}

function hasValidRows({ checks, columns, provenNotNull }: Blueprint): boolean {
  if (checks.some(({ definition }) => definition.endsWith(' NOT VALID'))) return false;
  return columns.every(
    ({ name, declaredNotNull }) => !declaredNotNull || provenNotNull.includes(name),
  );
}
