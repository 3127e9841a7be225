import { DatamigError, hasCode } from '../../errors/datamig-error.js';
import type { Warning } from '../../errors/warning.js';
import {
  isServerError,
  type ServerError,
  serverErrorOf,
} from '../../postgres/connection/server-error.js';
import { isAmong, sqlClass, sqlState } from '../../postgres/sql/sql-state.js';
import { notRehearsed } from '../copy/not-rehearsed.js';
import { excuseFor } from './excuses.js';
import { type DdlBlock, type DdlPart, type DdlStatement, statementsOf } from './files/parts.js';
import type { PendingFile } from './files/pending-files.js';
import { NotRedirectable } from './not-redirectable.js';
import { watchLocks } from './safety/lock-watch.js';
import { applyStatement, reviewedQuery } from './statements/apply-statement.js';
import { refreshFunctions } from './statements/functions.js';
import { useSearchPath } from './statements/search-path.js';
import type { Workbench } from './statements/workbench.js';

export interface ApplyOptions {
  warn(warning: Warning): void;
  /** The text of a server's error, as far as it may be shown. */
  describe(error: ServerError): string;
}

const duplicateStates = [
  sqlState.duplicateColumn,
  sqlState.duplicateFunction,
  sqlState.duplicateObject,
  sqlState.duplicateTable,
];

/** Applies schema migrations to the stand-ins, statement by statement. */
export class FileApplier {
  readonly #bench: Workbench;
  readonly #options: ApplyOptions;
  readonly #skipped: DdlStatement[] = [];

  constructor(bench: Workbench, options: ApplyOptions) {
    this.#bench = bench;
    this.#options = options;
  }

  async apply(files: readonly PendingFile[]): Promise<void> {
    const { db } = this.#bench;
    const assertNoLocks = await watchLocks(db);
    // Checking the body of a function would lock the tables that it writes.
    await db.query('set local check_function_bodies = off');
    for (const { label, parts } of files) {
      await this.#parts(parts);
      await this.#endFile().catch((error: unknown) => {
        throw this.#failure(label, error);
      });
      await assertNoLocks(label);
    }
  }

  async #endFile(): Promise<void> {
    const bench = this.#bench;
    await refreshFunctions(bench);
    if (bench.overlay.path.join() !== bench.overlay.homePath.join()) {
      await useSearchPath(bench, 'default');
    }
    await bench.stretches.close();
  }

  async #parts(parts: readonly DdlPart[]): Promise<void> {
    for (const part of parts) await this.#part(part);
  }

  async #part(part: DdlPart): Promise<void> {
    const bench = this.#bench;
    if (part.kind === 'block') return this.#block(part);
    if (part.kind === 'statement') return this.#attempt(part, () => applyStatement(bench, part));
    let chosen: DdlPart[] = [];
    await this.#attempt(part.condition, async () => {
      const { count } = await bench.stretches.ask(await reviewedQuery(bench, part.condition));
      chosen = count > 0 ? part.parts : part.otherwise;
    });
    return this.#parts(chosen);
  }

  async #block({ parts, catches }: DdlBlock): Promise<void> {
    for (const [index, part] of parts.entries()) {
      const undo = await this.#bench.stretches.mark();
      try {
        await this.#part(part);
      } catch (error) {
        const state = error instanceof DatamigError ? error.sqlState : undefined;
        if (!catches.some((caught) => state?.startsWith(caught))) throw error;
        await undo();
        if (index === 0) return;
        const source = statementsOf([part])[0]?.source;
        const gap = `the undoing of the block at ${source}, up to the error that it caught`;
        return this.#options.warn(notRehearsed(gap));
      }
    }
  }

  /** Skips and names what cannot be rehearsed. Any other failure is the file's own. */
  async #attempt(statement: DdlStatement, work: () => Promise<void>): Promise<void> {
    const undo = await this.#bench.stretches.mark();
    try {
      await work();
    } catch (error) {
      if (error instanceof NotRedirectable) return this.#skip(statement, error.message);
      const why = excuseFor(error, statement, this.#skipped, this.#bench.rows);
      if (why === undefined) throw this.#failure(statement.source, error, statement.sql);
      await undo();
      this.#skip(statement, why);
    } finally {
      this.#bench.overlay.releaseUnused();
    }
  }

  #skip(statement: DdlStatement, why: string): void {
    this.#skipped.push(statement);
    const gap =
      `${this.#summary(statement)} at ${statement.source}, ` + `which was skipped since ${why}`;
    this.#options.warn(notRehearsed(gap));
  }

  /** How a statement begins, up to its first constant, which may be a password. */
  #summary({ sql }: DdlStatement): string {
    const tokens = this.#bench.parser.tokens(sql) ?? [];
    const constant = tokens.findIndex(({ text }) => /^(\w*&?'|\$|\d)/.test(text));
    const shown = tokens.slice(0, Math.min(constant < 0 ? tokens.length : constant, 12));
    const start = Buffer.from(sql).toString('utf8', 0, shown.at(-1)?.end).replace(/\s+/g, ' ');
    return shown.length < tokens.length ? `${start} …` : start;
  }

  /** The server's own error is left off, since its detail holds the values of a row. */
  #failure(source: string, thrown: unknown, sql = ''): unknown {
    const error = isServerError(thrown) ? this.#bench.db.explain(thrown) : thrown;
    if (!hasCode(error, 'SQL_ERROR')) return error;
    const server = serverErrorOf(error);
    let message = server?.message ?? error.reason;
    if (server && !quotesOnly(server, sql)) message = this.#options.describe(server);
    const hint = isAmong(error.sqlState ?? '', duplicateStates)
      ? 'If it is applied already, give --with-ddl only the files that are pending.'
      : 'Correct it, or the rows that it fails on. Nothing real was changed.';
    const reason = `The schema migration failed at ${source}: ${message}`;
    return new DatamigError('DDL_FAILED', reason, { hint, sqlState: error.sqlState, source });
  }
}

/** Whether a message is about definitions, and quotes nothing but what the statement holds. */
function quotesOnly(error: ServerError, sql: string): boolean {
  const isOfDefinitions = isAmong(error.code, [
    sqlClass.syntaxOrAccess,
    sqlState.featureNotSupported,
  ]);
  const quoted = [...error.message.matchAll(/"([^"]*)"/g)].map(([, text = '']) => text);
  const isHeld = (text: string): boolean => sql.toLowerCase().includes(text.toLowerCase());
  const isPlain = /^[ -~]*$/.test(error.message.replace(/"[^"]*"/g, ''));
  return isOfDefinitions && !error.where && isPlain && quoted.every(isHeld);
}
