import type { Batches } from '../scan/batches.js';
import type { LockedBatches } from '../scan/locked-batches.js';
import type { StepContext } from '../step-context.js';
import { ConcurrentBatches } from './concurrent-batches.js';
import type { Mapping } from './mapping.js';
import { mayOverlap, OverlappedBatches } from './overlapped-batches.js';

/** Chooses how one worker does the batches of a map. */
export function mapBatches(context: StepContext, mapping: Mapping, locked: LockedBatches): Batches {
  const { concurrency } = mapping.step;
  if (concurrency !== undefined)
    return new ConcurrentBatches(context, mapping, locked, concurrency);
  if (mayOverlap(context, mapping, locked.pass))
    return new OverlappedBatches(context.turns, mapping, locked);
  return locked;
}
