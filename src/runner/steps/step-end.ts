/** What this runner did towards a step, or towards several. */
export interface Effort {
  worked: boolean;
  /** How many batches it committed. */
  batches: number;
}

export const noEffort: Effort = { worked: false, batches: 0 };

export function addEffort(a: Effort, b: Effort): Effort {
  return { worked: a.worked || b.worked, batches: a.batches + b.batches };
}

/** The ways in which a runner can leave a step, or the run's last transaction, undone. */
export type LeftUndone =
  /** The whole run is finished, so nothing is left to do. */
  | { kind: 'finished'; effort: Effort }
  /** The slice is over, and work is left. */
  | { kind: 'yielded'; effort: Effort }
  /** The run has picked as many rows as its limit allows, and work is left. */
  | { kind: 'limited'; effort: Effort }
  /** The journal does not show all earlier steps as done, which can happen after a failover. */
  | { kind: 'behind'; effort: Effort };

/** A step is `done` whether this runner did it or others did. */
export type StepEnd = { kind: 'done'; effort: Effort } | LeftUndone;
