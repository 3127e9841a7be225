import type { Node, RangeVar, ScanToken } from 'libpg-query';
import { DatamigError } from '../../errors/datamig-error.js';
import {
  type Routine,
  routinesCalled,
  routinesTriggered,
} from '../../postgres/catalog/routines.js';
import { isServerError } from '../../postgres/connection/server-error.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { quoteName } from '../../postgres/sql/quote.js';
import {
  blockOf,
  type Call,
  callsOf,
  executedText,
  partsOf,
  wordOf,
} from '../../postgres/sql/routine-body.js';
import type { SqlParser } from '../../postgres/sql/sql-parser.js';
import { isPlainQuery } from '../../postgres/sql/statement-guard.js';
import type { CodeIndex, IndexedTable } from './code-index.js';
import { refusalAdvice } from './refusal-advice.js';
import {
  isHarmless,
  outlivesRollback,
  passesReadOnly,
  upkeepOf,
  type Write,
  writesOf,
} from './statement-kinds.js';

export type SandboxUse = 'dry run' | 'test';

/** Where a statement stands. One that may never run is left to read-only mode, if that stops it. */
interface Site {
  certain: boolean;
  routine?: string;
  trigger?: string;
}

export const useCopies =
  "Declare the table in the migration's tables, and name it by its table key in db or by " +
  'tables.KEY.ref in raw SQL, never with its schema.';
export const skipInDryRun = 'Leave it out where ctx.dryRun is true.';

/** Decides before a statement is sent whether a sandbox may run it, with all that it calls. */
export class StatementJudge {
  /** How often it has met code that cannot be read beforehand, such as dynamic SQL. */
  unreadable = 0;
  readonly #db: Queryable;
  readonly #parser: SqlParser;
  readonly #purpose: SandboxUse;
  readonly #index: CodeIndex | undefined;
  /** The calls and writes that are judged already, which also ends a recursion. */
  readonly #seen = new Set<string>();

  constructor(db: Queryable, parser: SqlParser, purpose: SandboxUse, index?: CodeIndex) {
    this.#db = db;
    this.#parser = parser;
    this.#purpose = purpose;
    this.#index = index;
  }

  /** Throws SANDBOX_WRITE for a statement that is not known to be harmless. */
  async judge(text: string): Promise<void> {
    try {
      const statements = this.#parser.statements(text);
      if (!statements && !isPlainQuery(text)) await this.#refuseUnparsed(text);
      await this.#part(statements?.[0], this.#parser.tokens(text) ?? [], { certain: true });
    } catch (error) {
      this.#seen.clear();
      throw error;
    }
  }

  /** The server reports a syntax error if there is one, and never runs two statements at once. */
  async #refuseUnparsed(text: string): Promise<void> {
    if (text.trim() === '') return;
    await this.#db.query(`${text}\n;select;select`).catch((error: unknown) => {
      if (!isServerError(error) || error.routine !== 'exec_parse_message') throw error;
    });
    throw this.#refusal('a statement that it cannot parse', { certain: true }, skipInDryRun);
  }

  async #part(
    statement: Node | undefined,
    tokens: readonly ScanToken[],
    site: Site,
  ): Promise<void> {
    if (statement) await this.#statement(statement, tokens, site);
    for (const call of callsOf(tokens)) await this.#call(call, site);
  }

  async #statement(statement: Node, tokens: readonly ScanToken[], site: Site): Promise<void> {
    const upkeep = upkeepOf(statement);
    if (upkeep) {
      const found = await Promise.all(upkeep.relations.map((relation) => this.#find(relation)));
      if (found.length > 0 && found.every((table) => !table?.real)) return;
      throw this.#refusal(`${upkeep.command} on a real table`, site, useCopies);
    }
    if (!isHarmless(statement)) {
      if (!site.certain && !passesReadOnly(statement)) return;
      const { why, hint } = refusalAdvice(commandOf(tokens));
      throw this.#refusal(commandOf(tokens), site, hint, why);
    }
    for (const write of writesOf(statement)) await this.#write(write, site);
    if ('DoStmt' in statement) await this.#body(blockOf(statement), site);
  }

  async #write({ command, relation, fires }: Write, site: Site): Promise<void> {
    if (
      !relation ||
      !this.#isNew('write', relation.schemaname, relation.relname, fires, site.certain)
    )
      return;
    const table = await this.#find(relation);
    if (table?.real && site.certain) {
      throw this.#refusal(`${command} on ${namesOf(relation).join('.')}`, site, useCopies);
    }
    if (!table || table.real || !table.mayHaveTriggers || fires.length === 0) return;
    for (const routine of await routinesTriggered(this.#db, table.oid, fires)) {
      await this.#routine(routine, { certain: false, trigger: site.trigger ?? routine.trigger });
    }
  }

  async #call(call: Call, site: Site): Promise<void> {
    const lasts = outlivesRollback(call);
    if (!lasts && this.#index?.isOnlyNative(call.name)) return;
    if (!this.#isNew('call', call.schema, call.name, lasts, site.certain)) return;
    const routines = await routinesCalled(this.#db, call);
    for (const routine of routines) {
      if (routine.native && lasts) {
        throw this.#refusal(
          `${call.name}()`,
          site,
          `A rollback would not undo it. ${skipInDryRun}`,
        );
      }
      await this.#routine(routine, { ...site, certain: site.certain && routines.length === 1 });
    }
  }

  async #routine({ native, body, name }: Routine, site: Site): Promise<void> {
    if (!native) await this.#body(body ?? undefined, { ...site, routine: name });
  }

  async #body(body: string | undefined, site: Site): Promise<void> {
    if (body === undefined) this.unreadable += 1;
    for (const { statement, tokens, certain } of partsOf(this.#parser, body ?? '')) {
      const inner = { ...site, certain: site.certain && certain };
      const words = tokens.map(wordOf);
      // PL/pgSQL has its own meaning for these words, which SQL would misread.
      const isSql = words[0] !== 'execute' && words[0] !== 'end';
      await this.#part(isSql ? statement : undefined, tokens, inner);
      if (words.includes('execute')) await this.#body(executedText(this.#parser, tokens), inner);
    }
  }

  /** Looking a name up takes no lock. One that is not found is left to the server's own error. */
  async #find(relation: RangeVar): Promise<(IndexedTable & { real: boolean }) | undefined> {
    const indexed = this.#index?.tempTable(relation);
    if (indexed) return { ...indexed, real: false };
    const [table] = await select<{ oid: string; real: boolean }>(
      this.#db,
      "select oid, relpersistence <> 't' as real from pg_class where oid = to_regclass($1)",
      [namesOf(relation).map(quoteName).join('.')],
    );
    return table && { ...table, mayHaveTriggers: true };
  }

  #isNew(...parts: unknown[]): boolean {
    const key = JSON.stringify(parts);
    if (this.#seen.has(key)) return false;
    this.#seen.add(key);
    return true;
  }

  #refusal(
    act: string,
    { routine, trigger }: Site,
    hint: string,
    why = 'it can work on its temp tables only',
  ): DatamigError {
    const inRoutine = routine === undefined ? '' : ` in function ${routine}`;
    const refused = `The ${this.#purpose} refused ${act}${inRoutine}`;
    const reason = `${refused}: ${why}`;
    if (trigger === undefined) return new DatamigError('SANDBOX_WRITE', reason, { hint });
    return new DatamigError('SANDBOX_WRITE', reason, {
      hint: `Trigger ${trigger} leads to it. Leave the trigger out with --skip-trigger ${trigger}.`,
    });
  }
}

function namesOf({ schemaname, relname }: RangeVar): string[] {
  return [schemaname, relname].filter((name) => name !== undefined);
}

/** The keywords with which a statement begins, such as CREATE INDEX. */
function commandOf(tokens: readonly ScanToken[]): string {
  const keywords = tokens.slice(0, 2).filter(({ keywordKind }) => keywordKind !== 0);
  return keywords.map(({ text }) => text.toUpperCase()).join(' ');
}
