import type { ScanStep } from '../../migration/steps.js';
import { mapBatches } from '../map/map-batches.js';
import { Mapping } from '../map/mapping.js';
import type { Batches } from '../scan/batches.js';
import type { LockedBatches } from '../scan/locked-batches.js';
import type { StepFacts } from '../scan/step-traits.js';
import type { StepContext } from '../step-context.js';
import type { ActionSetup, BatchAction } from './batch-action.js';
import { clientAction } from './client-action.js';
import { deleteStatement } from './delete-statement.js';
import { eachBatchConsumer } from './each-batch.js';
import { eachRangeAction } from './each-range.js';
import { serverAction } from './server-action.js';
import { setStatement } from './set-statement.js';

interface StepWork {
  action: BatchAction;
  /** Gives a worker another way than to do all of a batch under its locks. */
  batchesOf?(context: StepContext, locked: LockedBatches): Batches;
}

export interface ScanKind extends StepFacts {
  makeWork(setup: ActionSetup): StepWork;
}

/** The one place where the runner tells the kinds of scanning step apart. */
export function scanKindOf(step: ScanStep): ScanKind {
  const usual = { filters: step.filters, values: [], deletes: false, writesAnyRow: false };
  switch (step.kind) {
    case 'map':
      return {
        ...usual,
        hasCallback: true,
        makeWork(setup) {
          const mapping = new Mapping(setup, step);
          return {
            action: mapping.action,
            batchesOf: (context, locked) => mapBatches(context, mapping, locked),
          };
        },
      };
    case 'eachBatch':
      return {
        ...usual,
        hasCallback: true,
        writesAnyRow: true,
        makeWork: (setup) => ({ action: clientAction(setup, eachBatchConsumer(step)) }),
      };
    case 'eachRange':
      return {
        ...usual,
        hasCallback: true,
        makeWork: (setup) => ({ action: eachRangeAction(setup, step) }),
      };
    case 'set':
      return {
        ...usual,
        hasCallback: false,
        values: [...step.values.values()],
        makeWork: (setup) => ({ action: serverAction(setup, setStatement(setup, step.values)) }),
      };
    case 'delete':
      return {
        ...usual,
        hasCallback: false,
        deletes: true,
        makeWork: (setup) => ({ action: serverAction(setup, deleteStatement(setup)) }),
      };
  }
}
