import type { ScanStep } from '../../migration/steps.js';
import type { StepFacts } from '../scan/step-traits.js';
import type { ActionSetup, BatchAction } from './batch-action.js';
import { clientAction } from './client-action.js';
import { deleteStatement } from './delete-statement.js';
import { eachBatchConsumer } from './each-batch.js';
import { eachRangeAction } from './each-range.js';
import { mapConsumer } from './map-rows.js';
import { serverAction } from './server-action.js';
import { setStatement } from './set-statement.js';

export interface ScanKind extends StepFacts {
  makeAction(setup: ActionSetup): BatchAction;
}

/** The one place where the runner tells the kinds of scanning step apart. */
export function scanKindOf(step: ScanStep): ScanKind {
  const usual = { filters: step.filters, values: [], deletes: false, writesAnyRow: false };
  switch (step.kind) {
    case 'map':
      return {
        ...usual,
        hasCallback: true,
        makeAction: (setup) => clientAction(setup, mapConsumer(step)),
      };
    case 'eachBatch':
      return {
        ...usual,
        hasCallback: true,
        writesAnyRow: true,
        makeAction: (setup) => clientAction(setup, eachBatchConsumer(step)),
      };
    case 'eachRange':
      return { ...usual, hasCallback: true, makeAction: (setup) => eachRangeAction(setup, step) };
    case 'set':
      return {
        ...usual,
        hasCallback: false,
        values: [...step.values.values()],
        makeAction: (setup) => serverAction(setup, setStatement(setup, step.values)),
      };
    case 'delete':
      return {
        ...usual,
        hasCallback: false,
        deletes: true,
        makeAction: (setup) => serverAction(setup, deleteStatement(setup)),
      };
  }
}
