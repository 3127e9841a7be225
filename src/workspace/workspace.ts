import { setMaxListeners } from 'node:events';
import { resolve } from 'node:path';
import { asDatamigError, DatamigError, listProblems } from '../errors/datamig-error.js';
import type { Warning } from '../errors/warning.js';
import {
  aBoolean,
  aFunction,
  anObject,
  aString,
  type Check,
  checkFields,
} from '../input/check-fields.js';
import { Ledger } from '../ledger/ledger.js';
import { Database } from '../postgres/connection/database.js';
import type { ConnectionConfig } from '../postgres/url/resolve-connection.js';
import type { Config } from '../project/config.js';
import { connectionConfig, noDatabase } from '../project/connection-config.js';
import { loadProject, type Project } from '../project/load-config.js';
import { BackendMemory } from '../tables/counts/backend-memory.js';
import type { CommandResult, DatamigEvent } from './results.js';

/** What every command takes. */
export interface CommandOptions {
  databaseUrl?: string | undefined;
  /** A config, or the path of one. By default it is searched for. */
  config?: string | Config | undefined;
  /** The folder of migrations. */
  dir?: string | undefined;
  /** Where to start looking for the config and `.env`. */
  cwd?: string | undefined;
  /** Makes the ledger's tables although a publication would send them to subscribers. */
  allowPublishedLedger?: boolean | undefined;
  onEvent?: ((event: DatamigEvent) => void) | undefined;
  /** Ends the command after the current batch. */
  signal?: AbortSignal | undefined;
  /** Ends it at once, rolling the current batch back. */
  cancelSignal?: AbortSignal | undefined;
}

export const aSignal: Check = [
  'an AbortSignal',
  (value) => anObject[1](value) && 'aborted' in (value as object),
];

export const commandFields: Record<keyof CommandOptions, Check> = {
  databaseUrl: aString,
  config: ['a path or a config', (value) => aString[1](value) || anObject[1](value)],
  dir: aString,
  cwd: aString,
  allowPublishedLedger: aBoolean,
  onEvent: aFunction,
  signal: aSignal,
  cancelSignal: aSignal,
};

/** A misspelt option must not pass: `dryrun: true` would run for real. */
export function assertOptions(
  options: object,
  fields: Readonly<Record<string, Check>>,
  required?: readonly string[],
): void {
  const problems = checkFields(options, fields, required);
  if (problems.length > 0)
    throw usage(
      problems.length > 1
        ? listProblems('The options are not valid', problems)
        : String(problems[0]),
    );
}

export function usage(reason: string, hint = 'See datamig --help.'): DatamigError {
  return new DatamigError('USAGE', reason, { hint });
}

/** Follows some signals of the caller's, with our own error as the reason. `release` stops following. */
export function follow(...signals: (AbortSignal | undefined)[]): {
  signal: AbortSignal;
  release(): void;
} {
  const controller = new AbortController();
  const interrupt = (): void =>
    controller.abort(
      new DatamigError('INTERRUPTED', 'Stopped on request', {
        hint: 'No batch is half done. Run the same command again to go on.',
      }),
    );
  setMaxListeners(0, controller.signal);
  for (const signal of signals) signal?.addEventListener('abort', interrupt);
  if (signals.some((signal) => signal?.aborted)) interrupt();
  const release = (): void => {
    for (const signal of signals) signal?.removeEventListener('abort', interrupt);
  };
  return { signal: controller.signal, release };
}

/** All that one command works with. */
export class Workspace {
  readonly project: Project;
  readonly config: Config;
  readonly dir: string;
  readonly ledger: Ledger;
  /** The runs of one command share their connections, and so what is known about the backends. */
  readonly backends: BackendMemory = new BackendMemory();
  readonly warnings: Warning[] = [];
  readonly stop: AbortSignal;
  readonly cancel: AbortSignal;
  readonly #options: CommandOptions;
  readonly #cleanUps: (() => unknown)[] = [];
  readonly #said = new Set<string>();
  #database: Database | undefined;

  constructor(project: Project, options: CommandOptions) {
    this.project = project;
    this.config = project.config;
    this.#options = options;
    this.dir = options.dir
      ? resolve(options.cwd ?? '', options.dir)
      : resolve(project.root, this.config.dir ?? 'data-migrations');
    const allowPublished = options.allowPublishedLedger ?? this.config.allowPublishedLedger;
    this.ledger = new Ledger(this.config.ledgerSchema ?? 'datamig', allowPublished);
    const [stop, cancel] = [
      follow(options.signal, options.cancelSignal),
      follow(options.cancelSignal),
    ];
    [this.stop, this.cancel] = [stop.signal, cancel.signal];
    this.#cleanUps.push(stop.release, cancel.release);
  }

  get connectionConfig(): ConnectionConfig | undefined {
    return connectionConfig(this.#options.databaseUrl, this.config);
  }

  get database(): Database {
    return this.#database ?? this.connect(this.connectionConfig);
  }

  connect(config: ConnectionConfig | undefined): Database {
    if (!config) throw noDatabase();
    const database = new Database(config);
    this.#database = database;
    this.onClose(() => database.close());
    this.emit({ type: 'connect', database: database.address });
    return database;
  }

  emit(event: DatamigEvent): void {
    this.#options.onEvent?.(event);
  }

  readonly warn = ({ code, message }: Warning): void => {
    if (this.#said.size === this.#said.add(message).size) return;
    this.warnings.push({ code, message });
    this.emit({ type: 'warning', code, message });
  };

  onClose(cleanUp: () => unknown): void {
    this.#cleanUps.unshift(cleanUp);
  }

  async close(): Promise<void> {
    for (const cleanUp of this.#cleanUps) await cleanUp();
  }

  summary(ok: boolean): CommandResult {
    return { ok, database: this.#database?.address, warnings: this.warnings };
  }
}

/** Runs a command that fills in `result` as it goes, so that an error can carry what was done before it. */
export async function runCommand<Result extends object>(
  options: CommandOptions,
  result: Result,
  command: (workspace: Workspace) => Promise<void>,
): Promise<CommandResult & Result> {
  let workspace: Workspace | undefined;
  try {
    workspace = new Workspace(
      await loadProject(resolve(options.cwd ?? ''), options.config),
      options,
    );
    await command(workspace);
    return { ...workspace.summary(true), ...result };
  } catch (thrown) {
    const error = asDatamigError(thrown);
    error.result = { ok: false, warnings: [], ...workspace?.summary(false), ...result };
    throw error;
  } finally {
    await workspace?.close();
  }
}
