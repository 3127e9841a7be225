import { DatamigError } from '../errors/datamig-error.js';
import type { Checkpoint, StepShape } from '../ledger/journal.js';
import { digestOf } from '../migration/build-steps.js';
import type { BoundRun } from './run.js';

export function shapesOf({ plan, binding }: BoundRun): StepShape[] {
  const digests = plan.steps.map(digestOf);
  return plan.steps.map((step, index) => {
    const digest = digests[index] as string;
    const table = step.kind === 'once' ? undefined : binding.tables.get(step.table);
    const key = (table?.scanKey ?? table?.primaryKey)?.map(
      ({ name, live }) => `${name} ${keyType(live.elementName)}`,
    );
    const notesPicks =
      step.kind !== 'once' && step.pick === 'first' && plan.transaction === 'per-batch';
    const alike = digests.filter((other) => other === digest).length;
    return { digest, alike, table: table?.label, key, pick: notesPicks ? 'first' : undefined };
  });
}

/** A key may be widened while a migration is half done: its text and its order stay the same. */
function keyType(name: string): string {
  return /^int[248]$/.test(name) ? 'integer' : name === 'varchar' ? 'text' : name;
}

function describe({ table, key, pick }: StepShape): string {
  if (table === undefined) return 'once()';
  const scan = `a scan of ${table} by (${key?.join(', ')})`;
  return pick ? `${scan} that notes its rows first` : scan;
}

/** Refuses to resume where a cursor would be read against other keys, or work would be credited to another step. */
export function assertFit(checkpoints: readonly Checkpoint[], shapes: readonly StepShape[]): void {
  for (const { step, shape } of checkpoints) {
    const now = shapes[step - 1];
    const movedTo =
      now?.digest === shape.digest ? -1 : shapes.findIndex(({ digest }) => digest === shape.digest);
    const wasThere = checkpoints.some(
      (other) => other.step === movedTo + 1 && other.shape.digest === shape.digest,
    );
    let change: string | undefined;
    if (movedTo >= 0 && !wasThere) change = `has become step ${movedTo + 1}`;
    else if (!now) change = 'is gone';
    else if (now.digest === shape.digest && now.alike !== shape.alike)
      change = 'cannot be told from a step that was added or removed';
    else if (describe(now) !== describe(shape))
      change = `was ${describe(shape)} and is now ${describe(now)}`;
    if (!change) continue;
    throw new DatamigError(
      'CHECKPOINT_MISMATCH',
      `It is half finished, and its step ${step} ${change}`,
      {
        hint: 'Put the steps that have begun back in place; new ones can go after them, with callbacks of their own. To start over instead, run datamig mark <name> --as pending.',
      },
    );
  }
}
