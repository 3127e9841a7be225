import { deepStrictEqual, ok } from 'node:assert';
import { setTimeout } from 'node:timers/promises';
import fc from 'fast-check';
import { assertCounters, assertUndone, rows } from './counters.js';
import { faults } from './faults.js';
import { type Mode, startRig, undoMode } from './rig.js';

export { modes, undoMode } from './rig.js';

/** These only break a connection. The others take seconds, to start a process or a server again. */
const quickFaults = ['cut before COMMIT', 'cut after COMMIT', 'terminated backend'];

interface SoakOptions {
  repeats?: number;
  /** Whether the runners reach the server through PgBouncer. */
  isPooled?: boolean;
  onFault?: (count: number) => void;
}

/**
 * Runs migrations of six steps through seeded faults, while an application edits the rows. A new
 * migration is added whenever the last has finished. A fault that hits no runner is struck again,
 * and counts only when it does. The seed fixes the faults and their order; where each lands is up
 * to the scheduler.
 */
export async function soak(
  mode: Mode,
  faultCount: number,
  seed: number,
  { repeats = 1, isPooled = false, onFault }: SoakOptions = {},
) {
  const kinds = Object.keys(faults).flatMap((kind) =>
    Array(quickFaults.includes(kind) ? repeats : 1).fill(kind),
  );
  const rounds = fc.sample(fc.shuffledSubarray(kinds, { minLength: kinds.length }), {
    seed,
    numRuns: Math.ceil(faultCount / kinds.length),
  });
  const sizes = fc.sample(fc.noBias(fc.nat(40)), { seed, numRuns: faultCount });
  const struck: Record<string, number> = {};
  const losses: Record<string, number> = {};
  let missed = 0;
  const rig = await startRig(mode, isPooled);

  async function strike(kind: string, size: number) {
    for (let attempt = 1; ; attempt += 1) {
      await rig.progress();
      await setTimeout(size);
      const outcome = await faults[kind](rig, size);
      if (outcome !== 'missed') return outcome;
      missed += 1;
      ok(attempt < 100, `The fault "${kind}" never hits a runner`);
    }
  }

  try {
    for (const [index, kind] of rounds.flat().slice(0, faultCount).entries()) {
      const outcome = await strike(kind, sizes[index]);
      struck[kind] = (struck[kind] ?? 0) + 1;
      if (outcome === 'lost') losses[kind] = (losses[kind] ?? 0) + 1;
      deepStrictEqual(rig.surprises, []);
      onFault?.(index + 1);
    }
    if (mode === undoMode) {
      await rig.until(async () => rig.runners.size === 0 && (await rig.isReverted()), false);
      await rig.application.stop();
      deepStrictEqual(rig.surprises, []);
      const edits = await assertUndone(rig.pool, rig.application.acknowledged());
      return { migrations: rig.downs, rows, edits, struck, missed, losses };
    }
    await rig.until(async () => (await rig.applied()) === rig.versions, false);
    await rig.application.stop();

    deepStrictEqual(rig.surprises, []);
    const edits = await assertCounters(rig.pool, rig.versions, rig.application.acknowledged());
    return { migrations: rig.versions, rows, edits, struck, missed, losses };
  } finally {
    await rig.close();
  }
}
