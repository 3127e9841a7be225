import type { Queryable } from '../../postgres/sql/query.js';
import { parseTable } from '../../postgres/sql/quote.js';
import { together } from '../../postgres/sql/together.js';
import type { Stage, TableReport } from '../../sandbox/sandbox.js';
import { type Counts, totalOf } from '../../tables/counts/counts.js';
import { measureCopy } from './measure-copy.js';
import { describeStorage, readWalSettings, type StoredTable } from './stored-table.js';
import { workOf } from './table-work.js';
import { footprintOf, type TableFootprint } from './wal-model.js';

/** The WAL that a real run would write, and how much its tables would grow before a vacuum. */
export interface Footprint {
  estimatedWalBytes: number;
  estimatedGrowthBytes: number;
}

interface Rehearsed {
  tables: Record<string, TableReport>;
  /** The part of those counts that a half-finished run has committed already. */
  committed: Counts;
  /** False where it stopped at a limit, so that the real run would write no more than it did. */
  isWhole: boolean;
  estimatedMs: number;
}

/**
 * Call it before a migration is rehearsed. It gives a function that estimates the real run's WAL
 * and growth. Copies write no WAL, so that is worked out from how they grew and from the catalog.
 */
export async function watchFootprint(
  db: Queryable,
  stage: Stage,
): Promise<(rehearsed: Rehearsed) => Promise<Footprint>> {
  // The copy of an undeclared table may be filled as the run goes, so its growth says nothing.
  const measuring = [...stage.tables.values()]
    .filter(({ live }) => live.kind === 'r' || live.kind === 'p')
    .map(async ({ label, live }) => [label, await measureCopy(db, live)] as const);
  const [measured, settings] = await together([together(measuring), readWalSettings(db)]);
  const measures = new Map(measured);
  const staged = [...stage.tables.values(), ...stage.others];

  return async ({ tables, committed, isWhole, estimatedMs }) => {
    // Rows that are added to a table which was copied whole still come from a sample of another.
    const runScale = Math.max(1, ...[...stage.tables.values()].map(({ scale }) => scale));
    const estimating = Object.entries(tables).map(async ([tableKey, report]) => {
      const written = sinceCheckpoint(report, committed[tableKey]);
      const standIn = staged.find(({ label }) => label === report.table);
      const name = parseTable(report.table);
      if (totalOf(written) === 0 || !name) return [];
      const [real, change] = await together([
        describeStorage(db, name),
        measures.get(report.table)?.(),
      ]);
      // A table that the migration creates has only its copy to go by.
      const stored = real ?? (standIn && asLogged(await describeStorage(db, standIn.live)));
      if (!stored) return [];
      const scale = standIn?.scale ?? 1;
      const scales = { table: scale, changes: scale, inserts: runScale };
      if (!isWhole) Object.assign(scales, { changes: 1, inserts: 1 });
      const work = workOf(written, stored, change, scales, settings.pageSize);
      return [footprintOf(work, stored, settings)];
    });
    const footprints = (await together(estimating)).flat();
    const total = (bytes: (each: TableFootprint) => number): number =>
      Math.round(footprints.reduce((sum, each) => sum + bytes(each), 0));
    const walWith = (checkpoints: number): number =>
      total((each) => each.recordBytes + each.imageBytes(checkpoints));
    const checkpoints = Math.max(
      1,
      walWith(1) / settings.checkpointBytes,
      estimatedMs / settings.checkpointMs,
    );
    return {
      estimatedWalBytes: walWith(checkpoints),
      estimatedGrowthBytes: total((each) => each.growthBytes),
    };
  };
}

function asLogged(copy: StoredTable | undefined): StoredTable | undefined {
  if (!copy) return undefined;
  // Its indexes were empty before the rehearsal, so they have no old pages to log.
  const indexList = copy.indexList.map((index) => ({ ...index, isInOrder: true }));
  return { ...copy, heap: 0, toast: 0, isLogged: true, indexList };
}

function sinceCheckpoint(report: TableReport, committed: Counts[string] | undefined): TableReport {
  const since = (kind: 'inserted' | 'updated' | 'deleted'): number =>
    Math.max(report[kind] - (committed?.[kind] ?? 0), 0);
  return {
    ...report,
    inserted: since('inserted'),
    updated: since('updated'),
    deleted: since('deleted'),
  };
}
