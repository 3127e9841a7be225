import { categoryOf, type DatamigError } from '../errors/datamig-error.js';
import { finalState, type LedgerRecord } from '../ledger/record.js';
import type { Direction } from '../migration/plan.js';
import type { BadRows } from '../runner/bad-rows/report.js';
import type { MigrationResult, MigrationStatus } from './results.js';

type TableReports = MigrationResult['tables'];

/** What a command did with one migration on one target, or what it found of it. */
export type MigrationOutcome = Ending & { badRows?: BadRows | undefined };

type Ending =
  /** The command ended before it came to this migration. */
  | { kind: 'unreached'; direction: Direction }
  | {
      kind: 'finished';
      direction: Direction;
      durationMs: number;
      tables: TableReports;
      analyzed?: string[];
      conflicts?: MigrationResult['conflicts'];
    }
  | {
      kind: 'rehearsed';
      durationMs: number;
      tables: TableReports;
      estimatedMs: number | undefined;
      conflicts?: MigrationResult['conflicts'];
      footprint?: Pick<MigrationResult, 'estimatedWalBytes' | 'estimatedGrowthBytes'> | undefined;
    }
  /** It has picked as many rows as `--limit` allows, and work is left. */
  | { kind: 'partial'; durationMs: number; tables: TableReports }
  /** Another runner finished it, with no help from this one. */
  | { kind: 'finishedElsewhere'; direction: Direction }
  /** A slice ended with work left. It has not `worked` where other runners held all the work. */
  | { kind: 'yielded'; durationMs: number; worked: boolean }
  | { kind: 'stopped'; direction: Direction; durationMs: number; error: DatamigError }
  | { kind: 'marked'; as: 'applied' | 'pending' }
  /** The command only read the ledger. */
  | { kind: 'observed'; record: LedgerRecord | undefined; isPaused: boolean };

/** Every result of a migration is made here. */
export function resultOf(
  { name, target }: Pick<MigrationResult, 'name' | 'target'>,
  outcome: MigrationOutcome,
): MigrationResult {
  return {
    name,
    target,
    status: statusOf(outcome),
    durationMs: 'durationMs' in outcome ? outcome.durationMs : 0,
    tables: 'tables' in outcome ? outcome.tables : {},
    ...(outcome.kind === 'finished' &&
      Boolean(outcome.analyzed?.length) && { analyzed: outcome.analyzed }),
    ...(outcome.badRows && { badRows: outcome.badRows }),
    ...(outcome.kind === 'rehearsed' && { estimatedMs: outcome.estimatedMs, ...outcome.footprint }),
    ...('conflicts' in outcome && outcome.conflicts && { conflicts: outcome.conflicts }),
  };
}

const statusBefore = { up: 'pending', down: 'applied' } as const;

function statusOf(outcome: MigrationOutcome): MigrationStatus {
  switch (outcome.kind) {
    case 'unreached':
      return statusBefore[outcome.direction];
    case 'finished':
    case 'finishedElsewhere':
      return finalState(outcome.direction);
    case 'rehearsed':
      return 'rehearsed';
    case 'partial':
      return 'partial';
    case 'yielded':
      return 'running';
    case 'marked':
      return outcome.as;
    case 'stopped': {
      const category = categoryOf(outcome.error);
      if (category === 'pause') return 'paused';
      if (category === 'interruption') return 'interrupted';
      if (category === 'refusal') return statusBefore[outcome.direction];
      return 'failed';
    }
    case 'observed': {
      const { record, isPaused } = outcome;
      if (record?.state === 'applied') return 'applied';
      if (record?.isRunning) return 'running';
      if (isPaused) return 'paused';
      // The record says that a runner is at work, but its heartbeat has stopped.
      if (record?.state === 'running') return 'interrupted';
      if (record?.state === 'interrupted' && record.progress?.isAtLimit) return 'partial';
      return record?.state ?? 'pending';
    }
  }
}
