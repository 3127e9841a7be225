import { categoryOf, DatamigError } from '../errors/datamig-error.js';
import { listSome } from '../results/list-some.js';
import { type MigrationOutcome, resultOf } from '../results/outcome.js';
import type { MigrationResult } from '../results/results.js';
import type { Workspace } from '../workspace/workspace.js';
import type { DueMigration, Settled } from './due-migration.js';

/** Keeps what became of a command's due migrations, and says which may still start. */
export class Scoreboard {
  /** How many targets are worked on at once. */
  readonly parallel: number;
  /** Whether a target that fails leaves the others to go on. */
  readonly keepsGoing: boolean;
  readonly outcomes: Map<DueMigration, MigrationOutcome> = new Map();
  readonly #workspace: Workspace;
  readonly #leftByTarget = new Map<string, number>();
  readonly #errorsByTarget = new Map<string, DatamigError>();
  #done = 0;
  /** The error that ends the whole command. */
  #fatal: DatamigError | undefined;

  constructor(workspace: Workspace, toRun: readonly DueMigration[]) {
    const { parallel, keepGoing, limit } = workspace.options;
    this.#workspace = workspace;
    for (const { id } of toRun) {
      this.#leftByTarget.set(id.target, (this.#leftByTarget.get(id.target) ?? 0) + 1);
    }
    const targets = this.#leftByTarget.size;
    // Targets that picked rows side by side could not stop at an exact number.
    this.parallel = limit === undefined ? Math.min(parallel, targets) : 1;
    this.keepsGoing = keepGoing !== undefined && targets > 1;
  }

  mayStart({ id, canary }: DueMigration): boolean {
    if (this.#fatal || this.#errorsByTarget.has(id.target)) return false;
    // A dry run also reports on the targets for which the limit leaves no rows.
    return this.#workspace.options.dryRun || canary?.leftFor(id.target) !== 0;
  }

  settle([due, outcome]: Settled): void {
    const { target } = due.id;
    this.outcomes.set(due, outcome);
    const left = (this.#leftByTarget.get(target) ?? 1) - 1;
    this.#leftByTarget.set(target, left);
    if (outcome.kind === 'stopped') this.#noteStop(target, outcome.error);
    else if (left === 0) this.#done += 1;
    const result = this.resultOf(due, outcome);
    if ('tables' in outcome || result.error) this.#workspace.emit({ type: 'finish', result });
    if (left === 0 || outcome.kind === 'stopped') this.announce();
  }

  /** Where several targets can fail, each result carries its own error. */
  resultOf({ id }: DueMigration, outcome: MigrationOutcome): MigrationResult {
    const result = resultOf(id, outcome);
    const canSeveralFail = this.keepsGoing || this.parallel > 1;
    if (!canSeveralFail || outcome.kind !== 'stopped' || wasAskedFor(outcome.error)) return result;
    return { ...result, error: outcome.error.toJSON() };
  }

  announce(): void {
    const total = this.#leftByTarget.size;
    if (total < 2) return;
    const counts = { total, done: this.#done, failed: this.#errorsByTarget.size };
    this.#workspace.emit({ type: 'targets', ...counts, parallel: this.parallel });
  }

  /** The error with which the command ends, if any. */
  get failure(): DatamigError | undefined {
    const [cause] = this.#errorsByTarget.values();
    if (this.#fatal || !cause) return this.#fatal;
    const failed = [...this.#leftByTarget.keys()].filter((id) => this.#errorsByTarget.has(id));
    const share = `${failed.length} of ${this.#leftByTarget.size} targets`;
    let hint = 'Correct what failed, then run the same command again. It skips what is done.';
    if (this.#workspace.options.dryRun) hint = 'Nothing was written. Correct what failed.';
    return new DatamigError('TARGETS_FAILED', `${share} failed: ${listSome(failed, 60)}`, {
      hint,
      cause,
    });
  }

  #noteStop(target: string, error: DatamigError): void {
    if (!wasAskedFor(error)) this.#errorsByTarget.set(target, error);
    if (!this.keepsGoing || !concernsOneTarget(error)) this.#fatal ??= error;
  }
}

function wasAskedFor(error: DatamigError): boolean {
  return ['pause', 'interruption'].includes(categoryOf(error));
}

/** A stop, a lost server or a ledger that cannot be trusted would meet every other target too. */
function concernsOneTarget(error: DatamigError): boolean {
  if (error.code.startsWith('LEDGER_')) return false;
  return ['failure', 'refusal'].includes(categoryOf(error));
}
