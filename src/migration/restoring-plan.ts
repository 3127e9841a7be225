import type { Migration } from './define-migration.js';
import { type Limits, type Names, type Plan, planOf } from './plan.js';

/** The plan of a `down` that puts back what undo has stored. Its one step stands for that work. */
export function restoringPlan(migration: Migration, names: Names, limits: Limits): Plan {
  const down: Migration['down'] = ({ once }) => [once(() => undefined)];
  return { ...planOf({ ...migration, down }, 'down', names, limits, new Map()), restores: true };
}
