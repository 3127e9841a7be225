import { randomUUID } from 'node:crypto';
import { hasCode } from '../../errors/datamig-error.js';
import type { Warning } from '../../errors/warning.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { type Queryable, selectOne } from '../../postgres/sql/query.js';
import { showName } from '../../postgres/sql/quote.js';
import type { BoundTables } from '../../tables/bound-table.js';
import type { Recording, WriteRecorder } from '../../tables/counts/write-recorder.js';
import { notUndoable } from '../not-undoable.js';
import type { EntryOrigin, UndoStore } from '../store.js';
import { UndoCatalog, type UndoTable } from '../undo-catalog.js';
import { Completeness } from './completeness.js';
import { Layouts } from './layouts.js';
import { StatementPlanner } from './statement-planner.js';
import type { PlannedStatement } from './storing-statement.js';
import { Stretch } from './stretch.js';

export interface RecorderSetup {
  store: UndoStore;
  tables: BoundTables;
  /** In a dry run, the labels of the tables that the real run's cascades can reach. */
  imitatedCascades?: ReadonlySet<string> | undefined;
  warn(warning: Warning): void;
}

/** What the recorder asks the server once. */
interface RecorderParts {
  storeOid: string;
  planner: StatementPlanner;
  completeness: Completeness;
}

/** Stores what a run's statements change, in the transactions that they run in. */
export class UndoRecorder implements WriteRecorder {
  readonly #setup: RecorderSetup;
  readonly #layouts: Layouts;
  /** The next statement of each transaction. All of a transaction's entries are undone together. */
  readonly #next = new WeakMap<Transaction, EntryOrigin>();
  readonly #said = new Set<string>();
  #parts: RecorderParts | undefined;

  constructor(setup: RecorderSetup) {
    this.#setup = setup;
    this.#layouts = new Layouts(setup.tables);
  }

  async start(transaction: Transaction): Promise<Recording> {
    this.#parts ??= await this.#prepare(transaction);
    const { storeOid, planner, completeness } = this.#parts;
    const { store } = this.#setup;
    const next = this.#next.get(transaction) ?? { store, batch: randomUUID(), statement: 0 };
    this.#next.set(transaction, next);
    const db = transaction.unintercepted;
    const stretch = new Stretch(db, { ...next }, this.#layouts);

    // A statement may take several round trips, and a callback may send the next one meanwhile.
    let turn: Promise<unknown> = Promise.resolve();
    transaction.interceptor = {
      query: (text, values, onRow) => {
        const result = turn.then(async () => {
          const planned = await planner.plan(db, text);
          this.#warnOfSensitive(planned);
          const origin = { ...next };
          next.statement += 1;
          return stretch.send(planned, origin, values, onRow);
        });
        turn = result.catch((error: unknown) => {
          // A callback that caught a refusal would go on as if the statement had been stored.
          if (hasCode(error, 'NOT_UNDOABLE')) transaction.abort(error);
        });
        return result;
      },
    };
    return {
      stop() {
        transaction.interceptor = undefined;
      },
      check: async (measured) => {
        const own = measured.filter(({ oid }) => oid !== storeOid);
        for (const table of await completeness.check(db, stretch.notes, own)) {
          this.#warnOfTriggers(table);
        }
        return own;
      },
    };
  }

  async #prepare(transaction: Transaction): Promise<RecorderParts> {
    const { store, imitatedCascades } = this.#setup;
    const server = await readServer(transaction, store);
    if (!server.tracksCounts) {
      const reason = 'track_counts is off, so undo cannot tell whether it has stored every write';
      throw notUndoable(reason, 'Turn it on.');
    }
    const { isSandboxed } = transaction;
    const shared = {
      catalog: new UndoCatalog(),
      layouts: this.#layouts,
      isScratch: ({ live }: UndoTable) =>
        live.schema === 'pg_temp' && (!isSandboxed || live.name.startsWith('datamig_')),
    };
    return {
      storeOid: server.storeOid,
      planner: new StatementPlanner({
        ...shared,
        hasReturningOld: server.version >= 180_000,
        storesCascades: imitatedCascades === undefined,
      }),
      completeness: new Completeness({
        ...shared,
        imitatedCascades: (table) => this.#isAmong(table, imitatedCascades ?? []),
      }),
    };
  }

  /** A copy has its table's bare name, or else its name with the schema. */
  #isAmong(table: UndoTable, labels: Iterable<string>): boolean {
    const { name } = table.live;
    return [...labels].some(
      (label) =>
        label === this.#layouts.labelOf(table) ||
        label === name ||
        label.endsWith(`.${showName(name)}`),
    );
  }

  #warnOfSensitive({ writes }: PlannedStatement): void {
    for (const { table, entries, cascades } of writes) {
      const stored = entries.flatMap(({ layout }) => [...layout.key, ...layout.columns]);
      const own = this.#layouts
        .sensitiveIn(table)
        .filter((name) => stored.some((column) => column.name === name));
      this.#warnOfColumns(table, own);
      for (const { kind, table: reached } of cascades) {
        if (kind === 'delete') this.#warnOfColumns(reached, this.#layouts.sensitiveIn(reached));
      }
    }
  }

  #warnOfColumns(table: UndoTable, names: readonly string[]): void {
    for (const name of names) {
      this.#warn({
        code: 'UNDO_SENSITIVE',
        message:
          `Undo keeps values of the sensitive column ${name} of ${this.#layouts.labelOf(table)} ` +
          'in the ledger, until datamig prune deletes them.',
      });
    }
  }

  #warnOfTriggers(table: UndoTable): void {
    const label = this.#layouts.labelOf(table).replace(/^pg_temp\./, '');
    this.#warn({
      code: 'UNDO_TRIGGER_WRITES',
      message:
        `Triggers wrote to ${label}. Undo does not store those writes; ` +
        'the triggers fire again on the way back.',
    });
  }

  #warn(warning: Warning): void {
    if (this.#said.has(warning.message)) return;
    this.#said.add(warning.message);
    this.#setup.warn(warning);
  }
}

function readServer(
  db: Queryable,
  { tableSql }: UndoStore,
): Promise<{ storeOid: string; version: number; tracksCounts: boolean }> {
  return selectOne(
    db,
    `select $1::regclass::oid as "storeOid",
       current_setting('track_counts')::bool as "tracksCounts",
       current_setting('server_version_num')::integer as version`,
    [tableSql],
  );
}
