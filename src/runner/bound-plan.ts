import type { Warning } from '../errors/warning.js';
import type { Checkpoint, StepShape } from '../ledger/journal.js';
import type { Plan } from '../migration/plan.js';
import type { BoundTable, BoundTables } from '../tables/bound-table.js';
import { BackendMemory } from '../tables/counts/backend-memory.js';
import { RunCounter } from '../tables/counts/run-counter.js';
import { shapesOf } from './checkpoint-fit.js';
import { warn } from './control.js';
import type { Binding, Run } from './run.js';
import { recorderFor, type UndoWork } from './undo-work.js';

/** A plan whose tables all exist. */
export class BoundPlan {
  /** The migration's name, for warnings. */
  readonly name: string | undefined;
  readonly plan: Plan;
  readonly tables: BoundTables;
  readonly shapes: readonly StepShape[];
  /** Counts the rows that some work writes. */
  readonly counter: RunCounter;
  readonly undo: UndoWork | undefined;

  constructor(run: Pick<Run, 'name' | 'plan' | 'backends' | 'emit' | 'undo'>, binding: Binding) {
    const backends = run.backends ?? new BackendMemory();
    this.name = run.name;
    this.plan = run.plan;
    this.tables = binding.tables;
    this.shapes = shapesOf(run.plan, binding.tables);
    this.undo = run.undo;
    const say = (warning: Warning): void => warn(run, warning);
    const recorder = recorderFor(run.undo, binding.tables, say);
    this.counter = new RunCounter(binding.counted, backends, say, recorder);
  }

  table(tableKey: string): BoundTable {
    const table = this.tables.get(tableKey);
    if (!table) throw new Error(`The table key ${tableKey} is not bound`);
    return table;
  }

  newCheckpoint(step: number, fields: Partial<Checkpoint>): Checkpoint {
    const shape = this.shapes[step - 1];
    if (!shape) throw new Error(`The plan has no step ${step}`);
    return {
      step,
      range: 0,
      shape,
      cursor: null,
      upto: null,
      done: false,
      estimate: 0,
      scanned: 0,
      matched: 0,
      counts: {},
      ...fields,
    };
  }
}
