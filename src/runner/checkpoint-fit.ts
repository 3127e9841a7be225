import { DatamigError } from '../errors/datamig-error.js';
import type { Checkpoint, StepShape } from '../ledger/journal.js';
import { restoringShape } from '../ledger/undo-records.js';
import { hasSensitiveParam } from '../migration/params/params.js';
import type { Plan } from '../migration/plan.js';
import { orderOf } from '../migration/scan-options.js';
import { digestOf, gistOf } from '../migration/step-digest.js';
import type { BoundTables } from '../tables/bound-table.js';
import { scanKeyOf } from '../tables/rows/key-list.js';
import { inScanOrder } from '../tables/scan-order.js';
import { hasSameGist, moveAcrossBuilds } from './fit-across-builds.js';

export function shapesOf(plan: Plan, tables: BoundTables): StepShape[] {
  if (plan.restores) return [restoringShape];
  const hidesValues = hasSensitiveParam(plan.params);
  const digested = plan.steps.map((step) => ({ step, digest: digestOf(step, hidesValues) }));
  const gists = plan.steps.map((step) => gistOf(step, hidesValues));
  return digested.map(({ step, digest }) => {
    const alike = digested.filter((other) => other.digest === digest).length;
    const shape: StepShape = { digest, alike, gists };
    if (plan.isImported) shape.imported = true;
    if (step.kind === 'once') return shape;
    const table = tables.get(step.table);
    if (table) {
      shape.table = table.label;
      const key = scanKeyOf(inScanOrder(table, orderOf(step)));
      shape.key = key.map(({ name, live }) => `${name} ${keyType(live.elementName)}`);
    }
    if (step.pick === 'first' && plan.transaction === 'per-batch') shape.pick = 'first';
    return shape;
  });
}

/** A key may be widened while a migration is half done: its text and its order stay the same. */
function keyType(name: string): string {
  if (/^int[248]$/.test(name)) return 'integer';
  if (name === 'varchar') return 'text';
  return name;
}

/**
 * Refuses to resume where a cursor would be read against other keys, or where work would be
 * credited to another step.
 */
export function assertFit(checkpoints: readonly Checkpoint[], shapes: readonly StepShape[]): void {
  for (const checkpoint of checkpoints) {
    const change = changeOf(checkpoint, checkpoints, shapes);
    if (change === undefined) continue;
    const reason = `It is half finished, and its step ${checkpoint.step} ${change}`;
    throw new DatamigError('CHECKPOINT_MISMATCH', reason, {
      hint:
        'Put the steps that have begun back in place; new ones can go after them, with callbacks ' +
        'of their own, or into a new migration. ' +
        'To start over instead, run datamig mark <name> --as pending.',
    });
  }
}

/** Says how a checkpoint's step has changed, if the checkpoint no longer fits it. */
function changeOf(
  { step, shape, done }: Checkpoint,
  checkpoints: readonly Checkpoint[],
  shapes: readonly StepShape[],
): string | undefined {
  const now = shapes[step - 1];
  const isSameStep = now?.digest === shape.digest;
  const index = shapes.findIndex(({ digest }) => digest === shape.digest);
  if (!isSameStep && index !== -1) {
    const movedTo = index + 1;
    const wasThere = checkpoints.some(
      (other) => other.step === movedTo && other.shape.digest === shape.digest,
    );
    if (!wasThere) return `has become step ${movedTo}`;
  }
  if (!now) return 'is gone';
  const move = moveAcrossBuilds(step, shape, now);
  if (move !== undefined) return move;
  if (isSameStep && now.alike !== shape.alike) {
    return 'cannot be told from a step that was added or removed';
  }
  // A later step may have built a unique index, which changes what this one would scan by.
  const isUnedited = isSameStep || hasSameGist(step, shape, now);
  if (isUnedited && done && now.table === shape.table && now.pick === shape.pick) return undefined;
  if (describe(now) === describe(shape)) return undefined;
  return `was ${describe(shape)} and is now ${describe(now)}`;
}

function describe({ restores, table, key, pick }: StepShape): string {
  if (restores) return 'an undo';
  if (table === undefined) return 'once()';
  const scan = `a scan of ${table} by (${key?.join(', ')})`;
  return pick ? `${scan} that notes its rows first` : scan;
}
