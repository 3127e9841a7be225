import { DatamigError } from '../../errors/datamig-error.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { quoteText, showTable } from '../../postgres/sql/quote.js';
import { blockOf } from '../../postgres/sql/routine-body.js';
import { isPlainQuery } from '../../postgres/sql/statement-guard.js';
import { type Code, readCode } from '../code/code.js';
import { sparingPostponed } from '../keys/postponed-keys.js';
import { type CodeLeads, leadsOfCode } from '../reach/code-leads.js';
import { findReach } from '../reach/find-reach.js';
import type { Lessons, Miss } from '../reach/lessons.js';
import { type Reached, type ReachStart, tablesOf, viewsOf } from '../reach/reached.js';
import type { WriteKind } from '../reach/read-outlets.js';
import { redirect } from './redirect.js';
import type { StandIns } from './stand-ins.js';
import { needsTwin } from './twins.js';

const textsToRemember = 1000;

/** The error for what the last round of copying has still missed. */
export function missError({ label }: Miss): DatamigError {
  return new DatamigError('SANDBOX_WRITE', `The dry run has no copy that serves ${label}`, {
    hint: "Declare the tables that this leads to in the migration's tables.",
  });
}

/**
 * Points the functions, views and sequences in a migration's own statements at their stand-ins. A
 * table that a statement names with its schema stays the real one.
 */
export class OwnSql {
  readonly #start: ReachStart;
  readonly #reached: Reached;
  readonly #standIns: StandIns;
  readonly #lessons: Lessons;
  readonly #postponedKeys: readonly string[];
  readonly #redirected = new Map<string, string>();

  constructor(
    start: ReachStart,
    reached: Reached,
    standIns: StandIns,
    lessons: Lessons,
    postponedKeys: readonly string[],
  ) {
    this.#postponedKeys = postponedKeys;
    this.#start = start;
    this.#reached = reached;
    this.#standIns = standIns;
    this.#lessons = lessons;
  }

  /** Throws where the statement leads to something that this round has not prepared. */
  async redirect(db: Queryable, text: string): Promise<string> {
    const known = this.#redirected.get(text);
    if (known !== undefined) return known;
    const { parser, path, finder } = this.#standIns;
    const [statement] = isPlainQuery(text) ? [] : (parser.statements(text) ?? []);
    const sparing = statement && sparingPostponed(statement, this.#postponedKeys);
    if (sparing !== undefined) return sparing;
    const block = statement && blockOf(statement);
    const code = readCode(parser, block ?? text, { kind: 'own', path });
    await finder.load(db, [code]);
    const miss = await this.#missOf(db, code);
    if (miss) {
      this.#lessons.note(miss);
      throw missError(miss);
    }
    let redirected = redirect(code, this.#standIns);
    if (redirected === code.text) redirected = text;
    else if (block !== undefined) redirected = `do ${quoteText(redirected)}`;
    if (this.#redirected.size < textsToRemember) this.#redirected.set(text, redirected);
    return redirected;
  }

  async #missOf(db: Queryable, code: Code): Promise<Miss | undefined> {
    const leads = leadsOfCode(code, this.#standIns.finder, this.#start.declared);
    const whole = this.#partialAmong(leads.neededWhole);
    if (whole || this.#isFollowed(leads)) return whole;
    const start = {
      ...this.#start,
      writes: new Map(),
      routines: [],
      codes: [],
      statements: [code.text],
    };
    const further = await findReach(db, this.#standIns, start);
    const partial = this.#partialAmong(further.neededWhole);
    // In the last round the rest is left to the guard, which refuses only what does happen.
    const lacking = this.#lessons.isLastRound ? undefined : this.#lacking(further);
    const label = partial?.label ?? lacking;
    return label === undefined ? undefined : { kind: 'statement', text: code.text, label };
  }

  #partialAmong(oids: Iterable<string>): Miss | undefined {
    for (const oid of oids) {
      const standIn = this.#standIns.relations.get(oid);
      if (standIn?.partial) return { kind: 'whole table', oid, label: showTable(standIn.real) };
    }
    return undefined;
  }

  #isFollowed({ routines, writes }: CodeLeads): boolean {
    return (
      routines.every((oid) => this.#reached.routines.has(oid)) &&
      writes.every(({ oid, kinds }) => this.#expects(oid, kinds))
    );
  }

  #expects(oid: string, kinds: Iterable<WriteKind>): boolean {
    const relation = this.#reached.relations.get(oid);
    return relation !== undefined && [...kinds].every((kind) => relation.writes.has(kind));
  }

  /** Names something in a further reach that needs a stand-in, and has none. */
  #lacking(further: Reached): string | undefined {
    const standIns = this.#standIns;
    const table = tablesOf(further).find(
      ({ oid, writesByCode }) => writesByCode.size > 0 && !standIns.relations.has(oid),
    );
    const view = viewsOf(further).find(({ oid, code, writes }) => {
      if (writes.size > 0) return !this.#expects(oid, writes);
      return code && !standIns.relations.has(oid) && needsTwin(code, true, standIns);
    });
    const routine = [...further.routines.values()].find(
      ({ oid, code, isBound, remakable }) =>
        remakable && !this.#reached.routines.has(oid) && needsTwin(code, isBound, standIns),
    );
    const lacking = table ?? view ?? routine;
    return lacking && showTable(lacking);
  }
}
