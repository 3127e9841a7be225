import type { DatamigError } from '../../errors/datamig-error.js';
import type { Queryable } from '../../postgres/sql/query.js';
import type { BoundTable } from '../../tables/bound-table.js';
import { Batch } from '../../tables/rows/batch.js';
import type { Window } from '../scan/window.js';
import type { RangeStatements, StatementFacts } from './range-statements.js';

/** A batch of `eachRange`. Its keys stay in the server. */
export class RangeBatch extends Batch {
  /** Whether the callback has run an INSERT, UPDATE, DELETE or MERGE of its own. */
  hasWritten = false;
  readonly #db: Queryable;
  readonly #statements: RangeStatements;
  readonly #facts = new Map<string, StatementFacts>();

  constructor(db: Queryable, table: BoundTable, window: Window, statements: RangeStatements) {
    super(table, window, [], async () => window.beforeStrayWrite?.(db));
    this.#db = db;
    this.#statements = statements;
  }

  /** A statement is looked at here, because these calls are made in the order of the statements. */
  override async refusalOf(text: string): Promise<DatamigError | undefined> {
    this.#facts.set(text, await this.#statements.factsOf(this.#db, text));
    return super.refusalOf(text);
  }

  override async beforeStatement(text: string): Promise<void> {
    const facts = this.#facts.get(text);
    this.hasWritten ||= facts?.writes === true;
    if (!facts?.keepsToRange) return super.beforeStatement(text);
    this.mayHaveDeleted ||= facts.deletes;
  }
}
