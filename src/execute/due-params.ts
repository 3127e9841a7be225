import { DatamigError } from '../errors/datamig-error.js';
import type { Folder } from '../history/folder.js';
import { isUnfinished, type LedgerRecord } from '../ledger/record.js';
import {
  changedParams,
  findParams,
  type ParamsEntry,
  paramsMismatch,
  type RecordedParams,
  readParams,
} from '../ledger/recorded-params.js';
import type { Migration } from '../migration/define-migration.js';
import type { MigrationFile } from '../migration/files/find-migrations.js';
import { declaredParams } from '../migration/params/declared-params.js';
import type { Params } from '../migration/params/params.js';
import { resolveParams, undeclaredParam } from '../migration/params/resolve-params.js';
import type { Direction } from '../migration/plan.js';
import type { Workspace } from '../workspace/workspace.js';

/** Settles the parameters of a command's migrations, from its options and from the ledger. */
export class DueParams {
  readonly #workspace: Workspace;
  #entries: Promise<ParamsEntry[]> | undefined;

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  /**
   * A run that is under way keeps its values, and a `down` starts from those of its `up`. So a
   * default that has changed meanwhile does not apply to either.
   */
  async of(migration: Migration, direction: Direction, record?: LedgerRecord): Promise<Params> {
    const given = this.#workspace.options.params;
    if (!migration.params || !record) return resolveParams(migration, given);
    const hasBegun = isUnfinished(record) && (record.partial || record.isRunning);
    const isUnderWay = hasBegun && record.direction === direction;
    if (!isUnderWay && direction === 'up') return resolveParams(migration, given);

    const entries = await this.#readEntries();
    const recorded: RecordedParams =
      findParams(entries, record, isUnderWay ? direction : 'up') ?? new Map();
    const values = new Map(given);
    for (const [name, param] of recorded) {
      if (given.has(name) || !('text' in param)) continue;
      values.set(name, param.text);
    }
    const params = resolveParams(migration, values);
    const changed = changedParams(recorded, params);
    const forgotten = changed.find((name) => !values.has(name));
    if (forgotten !== undefined) throw notRepeated(forgotten);
    if (isUnderWay && changed.length > 0) throw paramsMismatch(recorded, params, changed);
    return params;
  }

  /**
   * Refuses a name that none of the migrations declares, as a misspelt one would leave a default in
   * force. One that an earlier run took passes, so that a deploy can repeat its command.
   */
  async assertDeclared(folder: Folder, files: readonly MigrationFile[]): Promise<void> {
    const { options, warn, connectionConfig } = this.#workspace;
    if (options.params.size === 0) return;
    const declared = new Set<string>();
    for (const file of new Set(files)) {
      const { migration } = await folder.load(file);
      for (const name of declaredParams(migration).keys()) declared.add(name);
    }
    for (const name of options.params.keys()) {
      if (declared.has(name)) continue;
      const recorded = connectionConfig ? await this.#readEntries() : [];
      const wasTaken = recorded.some(({ params }) => params.has(name));
      if (files.length > 0 && !wasTaken) {
        throw undeclaredParam(name, [...declared], 'No migration to run has a');
      }
      warn({ code: 'UNUSED_PARAM', message: `No migration to run has a parameter ${name}.` });
    }
  }

  #readEntries(): Promise<ParamsEntry[]> {
    const { database, ledger, stop } = this.#workspace;
    this.#entries ??= database.read((db) => readParams(db, ledger.tables), { signal: stop });
    return this.#entries;
  }
}

function notRepeated(name: string): DatamigError {
  return new DatamigError('INVALID_PARAMS', `The parameter ${name} must be given again`, {
    hint: `It is sensitive(), so the ledger has only its hash. Add --param ${name}=….`,
  });
}
