import type { Queryable } from '../../postgres/sql/query.js';
import { anyRoutineCatches } from './hidden-writes.js';
import { type Reading, readActivity } from './read-activity.js';

interface Backend {
  oids: string[];
  /** The run whose writes may have touched tables that `oids` lacks. */
  incompleteSince: object | undefined;
}

/**
 * A backend's counters keep earlier transactions until it reports them, a second or more later. So
 * a table can be counted only if its counters were read before the work, or are known to be 0. This
 * remembers where they may not be, so that the catalog is searched only once for each backend.
 */
export class BackendMemory {
  readonly #backends = new Map<number, Backend>();
  #anyRoutineCatches: boolean | undefined;

  /** The tables on which some backend may still have counts. */
  get lingering(): string[] {
    return [...this.#backends.values()].flatMap((backend) => backend.oids);
  }

  /**
   * Reads the counters of these tables, and of all others where they may not be 0. Where the
   * backend's `pid` is known beforehand, that takes one statement.
   */
  async read(
    db: Queryable,
    run: object,
    oids: readonly string[],
    pid: number | undefined,
  ): Promise<Reading> {
    const searches = pid !== undefined && !this.#knows(pid, run);
    const reading = await readActivity(db, [...oids, ...this.lingering], searches);
    const isComplete = searches || this.#knows(reading.pid, run);
    // The entry is put back only when the work succeeds. Failed work leaves counts on tables that
    // we have not seen, so the next reading must search the catalog.
    this.#backends.delete(reading.pid);
    if (isComplete) return reading;
    return readActivity(db, oids, true);
  }

  #knows(pid: number, run: object): boolean {
    const backend = this.#backends.get(pid);
    return backend !== undefined && (backend.incompleteSince ?? run) === run;
  }

  remember({ pid, tables }: Reading, incompleteSince: object | undefined): void {
    const written = tables.filter(
      ({ inserted, updated, deleted }) => inserted + updated + deleted > 0,
    );
    this.#backends.set(pid, { oids: written.map(({ oid }) => oid), incompleteSince });
  }

  async anyRoutineCatches(db: Queryable): Promise<boolean> {
    this.#anyRoutineCatches ??= await anyRoutineCatches(db);
    return this.#anyRoutineCatches;
  }

  forgetRoutines(): void {
    this.#anyRoutineCatches = undefined;
  }
}
