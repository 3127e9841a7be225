import type { ScanToken } from 'libpg-query';
import {
  type Routine,
  routinesCalled,
  routinesTriggered,
  type WriteCommand,
} from '../../postgres/catalog/routines.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { blockOf, callsOf, wordOf } from '../../postgres/sql/routine-body.js';
import { loadParser } from '../../postgres/sql/sql-parser.js';
import { isPlainQuery } from '../../postgres/sql/statement-guard.js';

/** What some code may do, with all that it calls. */
interface Traits {
  writes: boolean;
  /** The code in which an EXCEPTION clause may roll writes back. */
  undoesIn?: string | undefined;
}

/** Why the server's counters may be wrong about a table that has triggers. */
export interface TriggerDoubts {
  undoesIn?: string | undefined;
  /** The triggers that may write and can be put off until COMMIT. */
  late: { trigger: string; deferred: boolean }[];
}

const writeWords = new Set(['insert', 'update', 'delete', 'merge', 'truncate', 'execute']);
const textsToRemember = 1000;

/** Whether any function has an EXCEPTION clause. Where none has, queries need not be read. */
export async function anyRoutineCatches(db: Queryable): Promise<boolean> {
  const { rows } = await db.query(
    `select from pg_proc where prolang = (select oid from pg_language where lanname = 'plpgsql')
       and prosrc ilike '%exception%when%' limit 1`,
  );
  return rows.length > 0;
}

/**
 * Reads database code for the writes that the server's counters get wrong: they keep those that an
 * EXCEPTION clause rolls back, and are read before a deferred trigger fires.
 */
export class HiddenWrites {
  readonly #texts = new Map<string, string | undefined>();
  readonly #calls = new Map<string, Routine[]>();
  readonly #triggers = new Map<string, TriggerDoubts>();

  /** Names the code, if there is any, in which this statement may roll back its own writes. */
  async undoesIn(db: Queryable, text: string): Promise<string | undefined> {
    if (this.#texts.has(text)) return this.#texts.get(text);
    const parser = await loadParser();
    const [statement] = isPlainQuery(text) ? [] : (parser.statements(text) ?? []);
    const code = (statement && blockOf(statement)) ?? text;
    const { undoesIn } = await this.#traits(db, code, 'a DO block', new Map());
    if (this.#texts.size < textsToRemember) this.#texts.set(text, undoesIn);
    return undoesIn;
  }

  async ofTriggers(db: Queryable, oid: string, command: WriteCommand): Promise<TriggerDoubts> {
    const key = `${command} ${oid}`;
    const known = this.#triggers.get(key);
    if (known) return known;
    const doubts: TriggerDoubts = { late: [] };
    for (const routine of await routinesTriggered(db, oid, [command])) {
      const { writes, undoesIn } = await this.#traitsOfRoutine(db, routine, new Map());
      doubts.undoesIn ??= undoesIn;
      if (writes && routine.deferrable) doubts.late.push(routine);
    }
    this.#triggers.set(key, doubts);
    return doubts;
  }

  async #traitsOfRoutine(
    db: Queryable,
    routine: Routine,
    met: Map<string, Traits>,
  ): Promise<Traits> {
    const { oid, name, native, body } = routine;
    if (body === null) return { writes: !native };
    const known = met.get(oid);
    if (known) return known;
    // This entry ends the recursion of a function that calls itself.
    met.set(oid, { writes: false });
    const traits = await this.#traits(db, body, `function ${name}`, met);
    met.set(oid, traits);
    return traits;
  }

  async #traits(
    db: Queryable,
    code: string,
    place: string,
    met: Map<string, Traits>,
  ): Promise<Traits> {
    const tokens = (await loadParser()).tokens(code) ?? [];
    const traits: Traits = { writes: hasWrite(tokens) };
    for (const call of callsOf(tokens)) {
      const key = JSON.stringify([call.schema, call.name]);
      const routines = this.#calls.get(key) ?? (await routinesCalled(db, call));
      this.#calls.set(key, routines);
      for (const routine of routines) {
        const called = await this.#traitsOfRoutine(db, routine, met);
        traits.writes ||= called.writes;
        traits.undoesIn ??= called.undoesIn;
      }
    }
    if (traits.writes && hasExceptionClause(tokens)) traits.undoesIn = place;
    return traits;
  }
}

function hasWrite(tokens: readonly ScanToken[]): boolean {
  const words = tokens.map(wordOf);
  // FOR UPDATE and FOR NO KEY UPDATE only lock.
  return words.some(
    (word, index) => writeWords.has(word) && !isLockingClause(word, words[index - 1]),
  );
}

function isLockingClause(word: string, previous: string | undefined): boolean {
  return word === 'update' && (previous === 'for' || previous === 'key');
}

function hasExceptionClause(tokens: readonly ScanToken[]): boolean {
  return tokens.some(
    (token, index) => wordOf(token) === 'exception' && wordOf(tokens[index + 1]) === 'when',
  );
}
