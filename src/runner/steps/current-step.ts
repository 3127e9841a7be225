import type { Place } from '../../errors/datamig-error.js';

/**
 * Remembers which step a runner is in, so that an error can name it. A `catch` around the step
 * would not do: a timeout or a cancel rejects the whole transaction while the step is still
 * waiting.
 */
export class CurrentStep {
  #step: Place['step'];

  get place(): Place {
    return { step: this.#step };
  }

  /** If the work fails, its step stays the current one. */
  async during<T>(step: Place['step'], work: () => Promise<T>): Promise<T> {
    this.#step = step;
    const result = await work();
    this.#step = undefined;
    return result;
  }
}
