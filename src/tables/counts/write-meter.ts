import type { Node } from 'libpg-query';
import type { Queryable } from '../../postgres/sql/query.js';
import { loadParser } from '../../postgres/sql/sql-parser.js';
import { type Activity, type Reading, readActivity } from './read-activity.js';

/** The writes to one relation since the meter started, less those rolled back to a savepoint. */
export interface MeasuredWrites extends Activity {
  emptied: boolean;
  /** Whether it was first met on the way, so that its counters are taken to have started at 0. */
  discovered: boolean;
}

const kinds = ['inserted', 'updated', 'deleted'] as const;

/** Measures the writes in one stretch of a transaction, by the difference between readings. */
export class WriteMeter {
  /** Whether a rollback may have hidden a table, by releasing its lock. */
  rolledBack = false;
  /** Whether a rollback went back to before the meter started. */
  rolledBackPastStart = false;
  readonly #start: ReadonlyMap<string, Activity>;
  readonly #oids: Set<string>;
  /** What to subtract from the counters of each relation. */
  readonly #baseline: Map<string, Activity>;
  readonly #savepoints: { name: string | undefined; measured: MeasuredWrites[] }[] = [];
  #last: Reading;

  constructor(start: Reading) {
    this.#last = start;
    this.#start = new Map(start.tables.map((table) => [table.oid, table]));
    this.#baseline = new Map(this.#start);
    this.#oids = new Set(this.#start.keys());
  }

  get lastReading(): Reading {
    return this.#last;
  }

  /** The relations that were met so far. */
  get oids(): ReadonlySet<string> {
    return this.#oids;
  }

  /** Whether a reading has all the relations that were met so far. */
  isCoveredBy({ tables }: Reading): boolean {
    const read = new Set(tables.map(({ oid }) => oid));
    return [...this.#oids].every((oid) => read.has(oid));
  }

  async measure(db: Queryable): Promise<MeasuredWrites[]> {
    return this.measureBy(await readActivity(db, this.#oids));
  }

  /** Takes a reading that was asked for elsewhere. */
  measureBy(reading: Reading): MeasuredWrites[] {
    this.#last = reading;
    return this.#last.tables.map((now) => {
      this.#oids.add(now.oid);
      const start = this.#start.get(now.oid);
      const net = minus(now, this.#baseline.get(now.oid));
      // TRUNCATE also resets the counters.
      const wasReset = kinds.some((kind) => net[kind] < 0);
      for (const kind of kinds) net[kind] = Math.max(net[kind], 0);
      const isRefiled = start ? start.file !== now.file : now.refiled;
      return { ...net, emptied: wasReset || isRefiled, discovered: start === undefined };
    });
  }

  /** Call after SAVEPOINT, RELEASE or ROLLBACK TO. The counters keep what was rolled back. */
  async followSavepoints(db: Queryable, text: string): Promise<void> {
    const statement: Node | undefined = (await loadParser()).statements(text)?.[0];
    if (!statement || !('TransactionStmt' in statement)) return;
    const { kind, savepoint_name: name } = statement.TransactionStmt;
    if (kind === 'TRANS_STMT_SAVEPOINT') {
      this.#savepoints.push({ name, measured: await this.measure(db) });
      return;
    }
    const index = this.#savepoints.findLastIndex((savepoint) => savepoint.name === name);
    if (kind === 'TRANS_STMT_RELEASE') {
      this.#savepoints.length = Math.max(index, 0);
      return;
    }
    this.#savepoints.length = index + 1;
    this.rolledBack = true;
    this.rolledBackPastStart ||= index < 0;
    const kept = new Map(this.#savepoints[index]?.measured.map((table) => [table.oid, table]));
    await this.measure(db);
    for (const now of this.#last.tables) this.#baseline.set(now.oid, minus(now, kept.get(now.oid)));
  }
}

function minus(from: Activity, less: Activity | undefined): Activity {
  const difference = { ...from };
  for (const kind of kinds) difference[kind] -= less?.[kind] ?? 0;
  return difference;
}
