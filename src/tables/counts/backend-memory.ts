import type { Queryable } from '../../postgres/sql/query.js';
import { anyRoutineCatches } from './hidden-writes.js';
import { type Reading, readActivity, tablesWithCounts } from './read-activity.js';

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

  /** Reads the counters of these tables, and of all others where they may not be 0. */
  async read(db: Queryable, run: object, oids: readonly string[]): Promise<Reading> {
    const lingering = [...this.#backends.values()].flatMap((backend) => backend.oids);
    const reading = await readActivity(db, [...oids, ...lingering]);
    const backend = this.#backends.get(reading.pid);
    // The entry is put back only when the work succeeds. Failed work leaves counts on tables that
    // we have not seen, so the next reading must search the catalog.
    this.#backends.delete(reading.pid);
    const isFromOtherRun =
      backend?.incompleteSince !== undefined && backend.incompleteSince !== run;
    if (backend && !isFromOtherRun) return reading;
    return readActivity(db, [...oids, ...(await tablesWithCounts(db))]);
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
