import type { Queryable } from '../../postgres/sql/query.js';
import { type Parameters, showTable } from '../../postgres/sql/quote.js';
import { keyAction, type Reference, refersTo, type UniqueIndex } from '../constraints.js';
import type { UndoStore } from '../store.js';
import { columnOf, columnsOf } from '../undo-catalog.js';
import { typed } from '../value-text.js';
import { absentKeys } from './conflicts.js';
import type { ConflictReason, EntrySet, RestoredTable } from './entry-set.js';

/** A constraint that could keep rows from being undone. */
export interface Obstacle {
  set: EntrySet;
  reason: ConflictReason;
  /** Whether the server can wait with it until the batch's other entries are undone. */
  canWait: boolean;
  /** A query for the places of the rows that it stops. */
  query(parameters: Parameters): string;
}

export type TableByOid = (db: Queryable, oid: string) => Promise<RestoredTable>;

const [parent, child, row] = [columnsOf('p'), columnsOf('c'), columnsOf('r')];

/** `together` are the sets that one statement undoes, whose rows may need each other. */
export async function obstaclesOf(
  db: Queryable,
  set: EntrySet,
  together: readonly EntrySet[],
  { tableOf, conflictStores }: { tableOf: TableByOid; conflictStores: readonly UndoStore[] },
): Promise<Obstacle[]> {
  const { table, isUpdate, group } = set;
  const isWritten = (name: string): boolean => set.columns.some((each) => each.name === name);
  const applies = (names: readonly string[]): boolean =>
    isUpdate ? names.some(isWritten) : names.every(isWritten);
  const setsOf = ({ root }: RestoredTable): EntrySet[] =>
    together.filter((other) => other.table.root === root);
  const obstacles: Obstacle[] = [];

  if (group.kind !== 'insert') {
    for (const index of table.uniqueIndexes) {
      if (applies(index.columns)) obstacles.push(taken(set, index));
    }
    for (const reference of table.parents) {
      if (!applies(reference.childColumns)) continue;
      const other = await tableOf(db, reference.parent);
      obstacles.push(orphaned(set, reference, other, setsOf(other)));
      const returning = setsOf(other).filter((each) => each.group.kind === 'delete');
      if (returning.length > 0 || conflictStores.length > 0) {
        obstacles.push(replaced(set, reference, other, returning, conflictStores));
      }
    }
  }
  if (group.kind !== 'delete') {
    for (const reference of table.children) {
      const follows = reference.onUpdate === keyAction.cascade;
      if (isUpdate && (follows || !applies(reference.parentColumns))) continue;
      const other = await tableOf(db, reference.child);
      obstacles.push(referred(set, reference, other, setsOf(other)));
    }
  }
  return obstacles;
}

/** IS NOT TRUE makes each of these a hashed lookup. As a join, it could take quadratic time. */
function isNoneOf(alias: string, sets: readonly EntrySet[], parameters: Parameters): string {
  const conditions = sets.map(
    (set) => `((${alias}.tableoid, ${alias}.ctid) in (
      select datamig_relation, datamig_at from ${set.outcome(parameters)} as own)) is not true`,
  );
  return ['true', ...conditions].join(' and ');
}

function taken(set: EntrySet, { parts, predicate, deferrable }: UniqueIndex): Obstacle {
  const named = parts.map((part, index) => `${part} as datamig_${index}`);
  const equal = parts.map((part, index) => `${part} = wanted.datamig_${index}`);
  return {
    set,
    reason: 'taken',
    canWait: deferrable,
    query: (parameters) => `select datamig_place
      from (
        select datamig_place, ${named} from ${set.outcome(parameters)} as r
        where ${predicate ?? 'true'}
      ) as wanted
      where exists (
        select from ${set.table.sql} as holder
        where ${predicate ?? 'true'} and ${equal.join(' and ')}
          and ${isNoneOf('holder', set.isUpdate ? [set] : [], parameters)})`,
  };
}

function orphaned(
  set: EntrySet,
  reference: Reference,
  parentTable: RestoredTable,
  parentSets: readonly EntrySet[],
): Obstacle {
  const { childColumns, parentColumns, childBound, deferrable } = reference;
  const values = childColumns.map(row).join(', ');
  return {
    set,
    reason: 'orphaned',
    canWait: deferrable,
    query(parameters) {
      const isNotComing = parentSets.map(
        (other) => `and ((${values}) in (
          select ${parentColumns.map(parent)} from ${other.outcome(parameters)} as p)) is not true`,
      );
      return `select datamig_place from ${set.outcome(parameters)} as r
        where num_nulls(${values}) = 0 and ${childBound ?? 'true'} ${isNotComing.join(' ')}
          and not exists (
            select from ${parentTable.sql} as p where ${refersTo(reference, parent, row)})`;
    },
  };
}

/** Where another row has taken a deleted parent's key, its children must not go to that one. */
function replaced(
  set: EntrySet,
  { childColumns, parentColumns }: Reference,
  { live }: RestoredTable,
  parentSets: readonly EntrySet[],
  conflictStores: readonly UndoStore[],
): Obstacle {
  return {
    set,
    reason: 'orphaned',
    canWait: false,
    query(parameters) {
      const absent = parentSets.map(
        (other) => `select ${parentColumns.map(parent)}
          from ${other.outcome(parameters, [...other.skipped.keys()])} as p`,
      );
      if (conflictStores.length > 0) {
        const keys = absentKeys(conflictStores, showTable(live), parentColumns, parameters);
        const values = parentColumns.map((name, part) =>
          typed(columnOf(live, name), `keys[${part + 1}]`),
        );
        absent.push(`select ${values} from (${keys}) as absent`);
      }
      return `select datamig_place from ${set.outcome(parameters)} as r
        where ((${childColumns.map(row)}) in (${absent.join(' union all ')})) is true`;
    },
  };
}

function referred(
  set: EntrySet,
  reference: Reference,
  childTable: RestoredTable,
  childSets: readonly EntrySet[],
): Obstacle {
  const { parentColumns, deferrable, onDelete, onUpdate } = reference;
  const changes = `(${parentColumns.map(parent)}) is distinct from (${parentColumns.map(row)})`;
  const action = set.isUpdate ? onUpdate : onDelete;
  return {
    set,
    reason: 'referred',
    canWait: deferrable && action === keyAction.none,
    query: (parameters) => `select datamig_place
      from ${set.outcome(parameters)} as r, ${set.table.sql} as p
      where p.tableoid = r.datamig_relation and p.ctid = r.datamig_at
        and ${set.isUpdate ? changes : 'true'}
        and exists (
          select from ${childTable.sql} as c where ${refersTo(reference, parent, child)}
            and ${isNoneOf('c', childSets, parameters)})`,
  };
}
