import type { DeleteStmt, Node, RangeVar, UpdateStmt } from 'libpg-query';
import { reachOfReads } from '../../postgres/catalog/reach.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { kindOf, loadParser, nodesOf } from '../../postgres/sql/sql-parser.js';
import type { BoundTable, BoundTables } from '../../tables/bound-table.js';
import { isTable } from '../../tables/rows/assigned-key-column.js';
import { scanKeyOf } from '../../tables/rows/key-list.js';
import { listPrefix } from '../scan/lock-window.js';

export interface StatementFacts {
  writes: boolean;
  deletes: boolean;
  /**
   * Whether it is certain to leave the scanned table's keys alone, and its rows beyond the range.
   * After any other statement, all the keys of the batch have to be looked for again.
   */
  keepsToRange: boolean;
}

const writingKinds = new Set(['InsertStmt', 'UpdateStmt', 'DeleteStmt', 'MergeStmt']);
/** A callback that writes values into its SQL makes a new text for each batch. */
const textsToRemember = 100;

/** Finds out what the statements of an `eachRange` step do. Its batches repeat the same texts. */
export class RangeStatements {
  readonly #tables: BoundTables;
  readonly #scanned: BoundTable;
  readonly #known = new Map<string, StatementFacts>();

  constructor(tables: BoundTables, scanned: BoundTable) {
    this.#tables = tables;
    this.#scanned = scanned;
  }

  async factsOf(db: Queryable, text: string): Promise<StatementFacts> {
    const known = this.#known.get(text);
    if (known) return known;
    const [statement] = (await loadParser()).statements(text) ?? [];
    const kind = statement ? kindOf(statement) : '';
    const writes = nodesOf(statement).filter((node) => writingKinds.has(kindOf(node)));
    const isPlain = kind === 'SelectStmt' || writingKinds.has(kind);
    const facts = {
      writes: writes.length > 0,
      deletes: writes.some((node) => 'DeleteStmt' in node),
      keepsToRange:
        isPlain &&
        writes.every((node) => this.#keepsToRange(node)) &&
        !(await callsReachTables(db, text)),
    };
    if (this.#known.size < textsToRemember) this.#known.set(text, facts);
    return facts;
  }

  #keepsToRange(write: Node): boolean {
    if ('InsertStmt' in write) return this.#isOtherTable(write.InsertStmt.relation);
    if ('DeleteStmt' in write) {
      return this.#isOtherTable(write.DeleteStmt.relation) || this.#isOfRange(write.DeleteStmt);
    }
    if (!('UpdateStmt' in write)) return false;
    const { relation, targetList: assignments = [] } = write.UpdateStmt;
    if (this.#isOtherTable(relation)) return true;
    const key = scanKeyOf(this.#scanned).map(({ name }) => name);
    const assignsKey = assignments.some(
      (node) => 'ResTarget' in node && key.includes(node.ResTarget.name ?? ''),
    );
    return !assignsKey && this.#isOfRange(write.UpdateStmt);
  }

  /** The step's traits cover the triggers and cascades of declared tables, and of no others. */
  #isOtherTable(relation: RangeVar | undefined): boolean {
    const table = [...this.#tables.values()].find((each) => relation && isTable(relation, each));
    if (!table || table.live.kind === 'v' || table.live.kind === 'f') return false;
    return !table.live.family.some((oid) => this.#scanned.live.family.includes(oid));
  }

  #isOfRange({ relation, whereClause }: UpdateStmt | DeleteStmt): boolean {
    if (!relation || !isTable(relation, this.#scanned)) return false;
    const alias = relation.alias?.aliasname ?? relation.relname;
    return alias === this.#scanned.tableKey && requiresRange(whereClause);
  }
}

/** Whether a row can pass a condition only if it is in the range. It looks for `isHeldRow`. */
function requiresRange(condition: Node | undefined): boolean {
  if (!condition) return false;
  if ('BoolExpr' in condition) {
    const { boolop, args = [] } = condition.BoolExpr;
    return boolop === 'AND_EXPR' && args.some(requiresRange);
  }
  if (!('BooleanTest' in condition)) return false;
  const { booltesttype, arg } = condition.BooleanTest;
  if (booltesttype !== 'IS_TRUE' || !arg || !('SubLink' in arg)) return false;
  const inside = nodesOf(arg);
  const readsList = inside.some(
    (node) => 'A_Const' in node && node.A_Const.sval?.sval?.startsWith(listPrefix),
  );
  // A subquery of the migration's that holds the range names a table, and ours names none.
  return readsList && !inside.some((node) => 'RangeVar' in node);
}

async function callsReachTables(db: Queryable, text: string): Promise<boolean> {
  const { tables, unbounded } = await reachOfReads(db, [], text);
  return unbounded || tables.size > 0;
}
