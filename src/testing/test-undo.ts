import type { Warning } from '../errors/warning.js';
import { conflictWarning } from '../execute/undo-report.js';
import type { Migration } from '../migration/define-migration.js';
import { resolveTypedParams } from '../migration/params/resolve-params.js';
import { type Direction, type Limits, type Plan, planOf } from '../migration/plan.js';
import { restoringPlan } from '../migration/restoring-plan.js';
import type { Queryable } from '../postgres/sql/query.js';
import type { UndoWork } from '../runner/undo-work.js';
import { readConflicts } from '../undo/restore/conflicts.js';
import { tempStore } from '../undo/store.js';

/** Keeps what a test's `run()` changes, for its `run('down')`. */
export class TestUndo {
  readonly #migration: Migration;
  readonly #isOn: boolean;
  readonly #db: Queryable;
  readonly #store = tempStore('test', '');

  constructor(db: Queryable, migration: Migration, isOnInConfig: boolean | undefined) {
    this.#db = db;
    this.#migration = migration;
    this.#isOn = migration.undo ?? isOnInConfig ?? false;
  }

  plan(direction: Direction, limits: Limits, given?: object): { plan: Plan; undo?: UndoWork } {
    const store = this.#store;
    if (this.#isOn && direction === 'down' && !this.#migration.down) {
      const undo: UndoWork = { kind: 'restore', store, notes: store, overwrites: false };
      return { plan: restoringPlan(this.#migration, {}, limits), undo };
    }
    const plan = planOf(
      this.#migration,
      direction,
      {},
      limits,
      resolveTypedParams(this.#migration, given),
    );
    if (!this.#isOn || direction === 'down') return { plan };
    return { plan, undo: { kind: 'store', store } };
  }

  /** Call it after a run has succeeded. It gives the warning about conflicts, if there were any. */
  async finish({ restores }: Plan): Promise<Warning[]> {
    if (!restores) return [];
    const conflicts = await readConflicts(this.#db, [this.#store]);
    await this.#db.query(`delete from ${this.#store.sql}`);
    return conflicts.count > 0 ? [conflictWarning('the migration', conflicts)] : [];
  }
}
