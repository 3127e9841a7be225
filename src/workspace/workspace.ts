import { resolve } from 'node:path';
import type { Warning } from '../errors/warning.js';
import { Ledger } from '../ledger/ledger.js';
import type { Migration } from '../migration/define-migration.js';
import type { CheckedOptions } from '../options/check-options.js';
import { type ResolvedOptions, resolveOptions } from '../options/resolve-options.js';
import { Database } from '../postgres/connection/database.js';
import type { ConnectionConfig } from '../postgres/url/resolve-connection.js';
import { connectionConfig, noDatabase } from '../project/connection-config.js';
import type { Project } from '../project/load-project.js';
import type { CommandResult, DatamigEvent } from '../results/results.js';
import { BackendMemory } from '../tables/counts/backend-memory.js';
import { followSignals } from './follow-signals.js';

/** All that one command works with. */
export class Workspace {
  readonly project: Omit<Project, 'config'>;
  readonly options: ResolvedOptions;
  /** The folder of migrations, as an absolute path. */
  readonly dir: string;
  /** The folder of the project's own templates, as an absolute path. */
  readonly templatesDir: string | undefined;
  readonly ledger: Ledger;
  /** The runs of one command share their connections, and so what is known about the backends. */
  readonly backends: BackendMemory = new BackendMemory();
  /** The files of `--with-ddl` that have been found pending. */
  readonly schemaMigrations: Set<string> = new Set();
  /** Ends the command after the current batch. */
  readonly stop: AbortSignal;
  /** Ends the command at once. */
  readonly cancel: AbortSignal;
  readonly #checked: CheckedOptions;
  readonly #config: Project['config'];
  readonly #cleanUps: (() => unknown)[];
  readonly #warningsByMessage = new Map<string, Warning>();
  #database: Database | undefined;

  constructor(project: Project, checked: CheckedOptions) {
    const options = resolveOptions(checked, project.config);
    this.project = project;
    this.options = options;
    this.#checked = checked;
    this.#config = project.config;
    this.dir = resolve(options.given.has('dir') ? options.cwd : project.root, options.dir);
    this.templatesDir = options.templates && resolve(project.root, options.templates);
    this.ledger = new Ledger(options.ledgerSchema, options.allowPublishedLedger);
    const stop = followSignals(options.signal, options.cancelSignal);
    const cancel = followSignals(options.cancelSignal);
    this.stop = stop.signal;
    this.cancel = cancel.signal;
    this.#cleanUps = [stop.release, cancel.release];
  }

  /** The options as they hold for one migration, whose own fields come before the config's. */
  optionsFor(migration: Migration): ResolvedOptions {
    return resolveOptions(this.#checked, this.#config, migration);
  }

  /** Undefined where no database is configured. */
  get connectionConfig(): ConnectionConfig | undefined {
    const { given, databaseUrl } = this.options;
    return connectionConfig(given.has('databaseUrl') ? databaseUrl : undefined, this.#config);
  }

  /** The database is opened on first use, since some commands need none. */
  get database(): Database {
    return this.#database ?? this.connect(this.connectionConfig);
  }

  connect(config: ConnectionConfig | undefined): Database {
    if (!config) throw noDatabase();
    const database = new Database(config);
    this.#database = database;
    this.onClose(() => database.close());
    this.emit({ type: 'connect', database: database.address });
    for (const warning of this.project.warnings) this.warn(warning);
    return database;
  }

  emit(event: DatamigEvent): void {
    this.options.onEvent?.(event);
  }

  /** Reports a warning, unless one with the same message has been reported. */
  readonly warn = ({ code, message }: Warning): void => {
    if (this.#warningsByMessage.has(message)) return;
    this.#warningsByMessage.set(message, { code, message });
    this.emit({ type: 'warning', code, message });
  };

  /** Clean-ups are done in reverse order. */
  onClose(cleanUp: () => unknown): void {
    this.#cleanUps.unshift(cleanUp);
  }

  async close(): Promise<void> {
    for (const cleanUp of this.#cleanUps) await cleanUp();
  }

  summary(ok: boolean): CommandResult {
    const warnings = [...this.#warningsByMessage.values()];
    const summary = { ok, database: this.#database?.address, warnings };
    if (this.options.withDdl.length === 0) return summary;
    return { ...summary, schemaMigrations: [...this.schemaMigrations] };
  }
}
