import type { Node } from 'libpg-query';
import type { Queryable } from '../../postgres/sql/query.js';
import { loadParser } from '../../postgres/sql/sql-parser.js';
import { notUndoable } from '../not-undoable.js';
import type { UndoTable } from '../undo-catalog.js';
import { isAllowed, tablesEmptiedBy } from './allowed-statements.js';
import { findWrites } from './find-writes.js';
import { type PlannedWrite, planWrite, type WritePlanning } from './plan-write.js';
import type { PlannedStatement } from './storing-statement.js';

const textsToRemember = 500;

interface StatementPlanning extends WritePlanning {
  /** Outside a sandbox, a temp table is the migration's own scratch space. */
  isScratch(table: UndoTable): boolean;
}

/** Works out how each statement is stored, and refuses those that cannot be. */
export class StatementPlanner {
  readonly #planning: StatementPlanning;
  readonly #planned = new Map<string, PlannedStatement>();

  constructor(planning: StatementPlanning) {
    this.#planning = planning;
  }

  /** A statement that needs no storing is planned with no writes. */
  async plan(db: Queryable, text: string): Promise<PlannedStatement> {
    const planned = this.#planned.get(text) ?? (await this.#plan(db, text));
    if (this.#planned.size >= textsToRemember) this.#planned.clear();
    this.#planned.set(text, planned);
    return planned;
  }

  async #plan(db: Queryable, text: string): Promise<PlannedStatement> {
    const unchanged = { text, hasWith: false, writes: [] };
    if (/^\s*select\s/i.test(text) && !/\binto\b/i.test(text)) return unchanged;
    // What the parser cannot read is left to the server, which points at the mistake.
    const found = findWrites(await loadParser(), text);
    if (!found) return unchanged;
    if (found.merges) {
      throw notUndoable('Undo cannot store a MERGE', 'Write it as an upsert, or as several steps.');
    }
    if (!isAllowed(found.node) && !(await this.#emptiesScratch(db, found.node))) {
      const command = /[a-z]+(\s+(table|type|view))?/i.exec(text)?.[0].toUpperCase();
      const advice = 'Move that statement to a migration of its own, which has no undo.';
      throw notUndoable(`Undo cannot take back ${command}`, advice);
    }
    // A new temp table can hide a table that an earlier statement meant.
    if (/\btemp(orary)?\b/i.test(text)) this.#planned.clear();

    const { catalog, isScratch, hasReturningOld } = this.#planning;
    const planning = {
      ...this.#planning,
      hasReturningOld: hasReturningOld && !found.namesOldOrNew,
    };
    const writes: PlannedWrite[] = [];
    for (const write of found.writes) {
      const { schemaname: schema, relname: name = '' } = write.relation;
      const table = await catalog.named(db, { schema, name });
      if (!table || isScratch(table)) continue;
      writes.push(await planWrite(db, planning, write, table, writes.length));
    }
    return { text, hasWith: found.hasWith, writes };
  }

  async #emptiesScratch(db: Queryable, node: Node): Promise<boolean> {
    const names = tablesEmptiedBy(node);
    for (const parts of names ?? []) {
      const name = { schema: parts.at(-2), name: parts.at(-1) ?? '' };
      const table = await this.#planning.catalog.named(db, name);
      if (table && !this.#planning.isScratch(table)) return false;
    }
    return names !== undefined;
  }
}
