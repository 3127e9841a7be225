import type { Warning } from '../../errors/warning.js';
import type { Watcher } from '../../postgres/connection/statement-queue.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { Queryable, Result } from '../../postgres/sql/query.js';
import { loadParser } from '../../postgres/sql/sql-parser.js';
import { together } from '../../postgres/sql/together.js';
import type { BackendMemory } from './backend-memory.js';
import { addCounts, type CountedTable, type Counts, type TableCounts, totalOf } from './counts.js';
import type { Doubt } from './doubts.js';
import { doubtsOfStretch, doubtsOfTable } from './doubts.js';
import { HiddenWrites } from './hidden-writes.js';
import { LastReading } from './last-reading.js';
import type { Reported } from './read-activity.js';
import { type Reading, readActivity, reportedAs, tablesWithCounts } from './read-activity.js';
import { type MeasuredWrites, WriteMeter } from './write-meter.js';
import type { WriteRecorder } from './write-recorder.js';

/** A table as the report lists it, with the OID on which its triggers are found. */
interface ReportEntry {
  tableKey: string;
  label: string;
  root: string;
}

const commands = { inserted: 'INSERT', updated: 'UPDATE', deleted: 'DELETE' } as const;
const savepointCommands = new Set(['SAVEPOINT', 'RELEASE', 'ROLLBACK']);

/** Counts the writes of one run, and says so wherever the server's counters cannot be trusted. */
export class RunCounter {
  readonly #counted: readonly CountedTable[];
  readonly #memory: BackendMemory;
  readonly #warn: (warning: Warning) => void;
  readonly #recorder: WriteRecorder | undefined;
  readonly #hidden = new HiddenWrites();
  /** By OID. Two table keys can share a table, and a relation that is not reported has no entry. */
  readonly #entries = new Map<string, ReportEntry[]>();
  readonly #lastReadings = new WeakMap<Transaction, LastReading>();
  readonly #said = new Set<string>();
  #defersTriggers = false;
  #hasRolledBack = false;
  #lingering: readonly string[] = [];
  /** Whether tables may have been written without being seen. */
  #mayHaveMissed = false;

  constructor(
    counted: readonly CountedTable[],
    memory: BackendMemory,
    warn: (warning: Warning) => void,
    recorder?: WriteRecorder,
  ) {
    this.#recorder = recorder;
    this.#counted = counted;
    this.#memory = memory;
    this.#warn = warn;
    for (const { tableKey, label, family } of counted) {
      for (const oid of family) {
        this.#entries.set(oid, [
          ...(this.#entries.get(oid) ?? []),
          { tableKey, label, root: family[0] ?? oid },
        ]);
      }
    }
  }

  async count<T>(transaction: Transaction, work: () => Promise<T>): Promise<[T, Counts]> {
    const isOneStatement = transaction.isSandboxed
      ? !this.#hasRolledBack
      : transaction.processId !== undefined;
    const oids = [...this.#entries.keys(), ...this.#lingering, ...this.#memory.lingering];
    const starting = this.#readStart(transaction).then((start) => new WriteMeter(start));
    // One statement keeps its place before the work's, and so can share their round trip.
    if (isOneStatement) starting.catch(() => undefined);
    else await starting;
    const undoers = new Set<string>();
    const direct: Queryable = {
      query: (text, values) => transaction.connection.send({ text, values }),
    };
    const watcher: Watcher = {
      after: async (text, result) => this.#follow(direct, await starting, undoers, text, result),
    };
    const recording = await this.#recorder?.start(transaction);
    const last = new LastReading(transaction, starting, oids);
    // A recorder sends several statements for each write.
    if (!recording) this.#lastReadings.set(transaction, last);
    transaction.watchers.add(watcher);
    const value = await work().finally(() => {
      transaction.watchers.delete(watcher);
      this.#lastReadings.delete(transaction);
      transaction.beforeNextTrip(undefined);
      recording?.stop();
    });

    const meter = await starting;
    let measured = await last.measure();
    if (recording) measured = await recording.check(measured);
    this.#mayHaveMissed ||= meter.rolledBack || undoers.size > 0;
    const doubts: Doubt[] = [];
    const wrote = measured.some((table) => totalOf(table) > 0);
    let counts = this.nothing();
    for (const table of measured) {
      // A foreign table and a view have no counters, and only their lock shows a write.
      const isUncounted = table.locked && (table.kind === 'f' || (table.kind === 'v' && wrote));
      if (totalOf(table) === 0 && !table.emptied && !isUncounted) continue;
      for (const entry of await this.#entriesOf(transaction, table)) {
        const { inserted, updated, deleted } = table;
        counts = addCounts(counts, {
          [entry.tableKey]: { table: entry.label, inserted, updated, deleted },
        });
        for (const why of doubtsOfTable(table, entry.label, this.#mayHaveMissed)) {
          doubts.push({ tableKey: entry.tableKey, why });
        }
        doubts.push(...(await this.#doubtsOfTriggers(transaction, table, entry, undoers)));
      }
    }
    doubts.push(...doubtsOfStretch(meter, counts, undoers));
    this.#mayHaveMissed ||= undoers.size > 0;
    this.#memory.remember(meter.lastReading, this.#mayHaveMissed ? this : undefined);
    return [value, this.#marked(counts, doubts)];
  }

  /** The counts of work that has written nothing. */
  nothing(): Counts {
    return Object.fromEntries(
      this.#counted.map(({ tableKey, label }) => [tableKey, noWrites(label)]),
    );
  }

  /** Call it just before counted work sends what will probably be its last statement. */
  expectLastWrite(transaction: Transaction): void {
    this.#lastReadings.get(transaction)?.sendWithNextTrip();
  }

  /** Call it when counted work has been rolled back to a savepoint, and more is to follow. */
  noteRollback(): void {
    this.#hasRolledBack = true;
  }

  async #readStart(transaction: Transaction): Promise<Reading> {
    const oids = [...this.#entries.keys()];
    // A sandbox's tables are as new as its transaction, so no earlier one has left counts on them.
    if (!transaction.isSandboxed) {
      const [reading] = await together([
        this.#memory.read(transaction, this, oids, transaction.processId),
        // The answer is kept, and would otherwise cost the first statement a round trip.
        this.#memory.anyRoutineCatches(transaction),
      ]);
      return reading;
    }
    // Work that was rolled back has, though, and perhaps on tables that we have not seen.
    if (this.#hasRolledBack) this.#lingering = await tablesWithCounts(transaction);
    this.#hasRolledBack = false;
    return readActivity(transaction, [...oids, ...this.#lingering]);
  }

  async #follow(
    db: Queryable,
    meter: WriteMeter,
    undoers: Set<string>,
    text: string,
    result: Result,
  ): Promise<void> {
    const { command } = result;
    if (savepointCommands.has(command)) return meter.followSavepoints(db, text);
    if (command === 'CREATE') return this.#memory.forgetRoutines();
    if (command === 'SET') {
      const [statement] = (await loadParser()).statements(text) ?? [];
      if (statement && 'ConstraintsSetStmt' in statement) {
        this.#defersTriggers ||= statement.ConstraintsSetStmt.deferred === true;
      }
      return;
    }
    if (command !== 'DO' && !(await this.#memory.anyRoutineCatches(db))) return;
    const undoer = await this.#hidden.undoesIn(db, text);
    if (undoer !== undefined) undoers.add(undoer);
  }

  async #entriesOf(
    transaction: Transaction,
    { oid, kind }: MeasuredWrites,
  ): Promise<ReportEntry[]> {
    const known = this.#entries.get(oid);
    if (known) return known;
    // The tables beneath an undeclared view are listed in its place.
    let reported: Reported | undefined;
    if (kind !== 'v') reported = await reportedAs(transaction, oid, transaction.isSandboxed);
    const entries: ReportEntry[] = [];
    if (reported) {
      // A partition that was made during the run belongs to its declared table.
      entries.push(
        ...(this.#entries.get(reported.root) ?? [{ ...reported, tableKey: reported.label }]),
      );
    }
    this.#entries.set(oid, entries);
    return entries;
  }

  async #doubtsOfTriggers(
    db: Queryable,
    table: MeasuredWrites,
    entry: ReportEntry,
    undoers: Set<string>,
  ): Promise<Doubt[]> {
    // A write to a partition can also fire the triggers of the tables above it.
    if (!table.hasTriggers && table.oid === entry.root) return [];
    const doubts: Doubt[] = [];
    for (const kind of ['inserted', 'updated', 'deleted'] as const) {
      if (table[kind] === 0) continue;
      const { undoesIn, late } = await this.#hidden.ofTriggers(db, entry.root, commands[kind]);
      if (undoesIn !== undefined) undoers.add(undoesIn);
      for (const { trigger, deferred } of late) {
        if (!deferred && !this.#defersTriggers) continue;
        this.#mayHaveMissed = true;
        doubts.push({
          why:
            `deferred trigger ${trigger} on ${entry.label} may write at COMMIT, ` +
            'after they are taken',
        });
      }
    }
    return doubts;
  }

  #marked(counts: Counts, doubts: readonly Doubt[]): Counts {
    for (const { tableKey, why } of doubts) {
      for (const [name, table] of Object.entries(counts)) {
        if (tableKey === undefined || tableKey === name) table.inexact = true;
      }
      if (this.#said.has(why)) continue;
      this.#said.add(why);
      this.#warn({ code: 'INEXACT_COUNTS', message: `The counts are not exact: ${why}.` });
    }
    return counts;
  }
}

function noWrites(table: string): TableCounts {
  return { table, inserted: 0, updated: 0, deleted: 0 };
}
