import type { Queryable } from '../../postgres/sql/query.js';
import { showTable } from '../../postgres/sql/quote.js';
import { type Code, readCode } from '../code/code.js';
import { ruleParts, triggerParts } from '../code/definitions.js';
import { isSkipped } from '../copy/skipped-triggers.js';
import { leadsOfCode, type WriteLead, wordsIn } from './code-leads.js';
import type { CodeReader, Reached, ReachedRelation, ReachStart } from './reached.js';
import { type Outlets, readOutlets, type WriteKind } from './read-outlets.js';
import { type RoutineDefinition, readRoutines, schemasOfPath } from './read-routines.js';

/**
 * Follows writes through triggers, rules, foreign keys and views, and code through all that it
 * names. It takes a few queries for each step of depth, however many objects there are.
 */
export function findReach(db: Queryable, reader: CodeReader, start: ReachStart): Promise<Reached> {
  return new ReachWalk(reader, start).finish(db);
}

class ReachWalk {
  readonly #reader: CodeReader;
  readonly #start: ReachStart;
  readonly #reached: Reached = {
    relations: new Map(),
    routines: new Map(),
    sequences: new Set(),
    read: new Set(),
    neededWhole: new Set(),
    opaqueWords: new Set(),
  };
  readonly #writes: WriteLead[];
  readonly #codes: Code[];
  /** The functions to read next, each with the search path of its first caller. */
  readonly #calls = new Map<string, readonly string[]>();
  /** The relations on which the migration's statements may use any view. */
  readonly #showsViews: Set<string>;
  readonly #boundTexts = new Set<string>();

  constructor(reader: CodeReader, start: ReachStart) {
    const { parser, path } = reader;
    this.#reader = reader;
    this.#start = start;
    this.#writes = [...start.writes].map(([oid, kinds]) => ({ oid, kinds, byCode: false }));
    this.#codes = start.statements.map((text) => readCode(parser, text, { kind: 'own', path }));
    this.#codes.push(...(start.codes ?? []));
    this.#showsViews = new Set(start.declared);
    for (const oid of start.routines) this.#call(oid, path);
  }

  async finish(db: Queryable): Promise<Reached> {
    const { relations } = this.#reached;
    while (this.#writes.length + this.#calls.size + this.#codes.length > 0) {
      const writes = this.#writes.splice(0);
      const unknown = new Set(writes.map(({ oid }) => oid).filter((oid) => !relations.has(oid)));
      for (const outlets of await readOutlets(db, [...unknown])) this.#addRelation(outlets);
      for (const routine of await readRoutines(db, [...this.#calls.keys()])) {
        this.#addRoutine(routine);
      }
      this.#calls.clear();
      const codes = this.#codes.splice(0);
      await this.#reader.finder.load(db, codes);
      for (const code of codes) this.#followCode(code);
      for (const write of writes) this.#followWrite(write);
    }
    this.#inheritTempLast();
    return this.#reached;
  }

  /**
   * A function with no search path of its own runs under that of whatever sets it off. If that may
   * have pg_temp last, its bare names cannot be trusted to find the copies.
   */
  #inheritTempLast(): void {
    const codes = [...this.#reached.routines.values()].map(({ code }) => code);
    if (codes.every(({ path }) => path.indexOf('pg_temp') <= 0)) return;
    for (const code of codes) {
      if (!code.fixesPath && !code.path.includes('pg_temp')) code.path = [...code.path, 'pg_temp'];
    }
  }

  #addRelation(outlets: Outlets): void {
    const { parser, path } = this.#reader;
    const { oid, query, expressions, rules, triggers, views } = outlets;
    const code = query === null ? undefined : readCode(parser, query, { kind: 'bound', path });
    if (code) this.#codes.push(code);
    const relation: ReachedRelation = {
      ...outlets,
      writes: new Set(),
      writesByCode: new Set(),
      code,
    };
    this.#reached.relations.set(oid, relation);
    for (const expression of expressions) this.#addBound(expression);
    for (const { definition } of rules) this.#addBound(ruleParts(parser, definition).action);
    for (const { definition } of triggers) {
      const { condition, functionArguments } = triggerParts(parser, definition);
      if (condition) this.#addBound(condition);
      for (const word of wordsIn(functionArguments)) this.#reached.opaqueWords.add(word);
    }
    if (!this.#showsViews.has(oid)) return;
    for (const view of views) {
      this.#showsViews.add(view);
      this.#writes.push({ oid: view, kinds: [], byCode: false });
    }
  }

  #addBound(text: string): void {
    if (this.#boundTexts.has(text)) return;
    this.#boundTexts.add(text);
    const { parser, path } = this.#reader;
    this.#codes.push(readCode(parser, text, { kind: 'bound', path }));
  }

  #call(oid: string, path: readonly string[]): void {
    if (!this.#reached.routines.has(oid) && !this.#calls.has(oid)) this.#calls.set(oid, path);
  }

  #addRoutine(routine: RoutineDefinition): void {
    const { oid, body, language, isBound, settings, user, remakable } = routine;
    const ownPath = settings.find(({ name }) => name === 'search_path');
    let path = this.#calls.get(oid) ?? this.#reader.path;
    if (ownPath) path = schemasOfPath(ownPath.value, user);
    // The server has just written a bound body out, with the names that our own path needs.
    if (isBound) path = this.#reader.path;
    const isReadable = language === 'sql' || language === 'plpgsql';
    const code = readCode(this.#reader.parser, isReadable ? body : '', {
      kind: language === 'plpgsql' ? 'plpgsql' : 'sql',
      path,
      fixesPath: ownPath !== undefined,
    });
    this.#reached.routines.set(oid, { ...routine, code });
    this.#codes.push(code);
    if (remakable) return;
    for (const word of wordsIn(body)) this.#reached.opaqueWords.add(word);
  }

  #followCode(code: Code): void {
    const leads = leadsOfCode(code, this.#reader.finder, this.#start.declared);
    this.#writes.push(...leads.writes);
    for (const oid of leads.routines) this.#call(oid, code.path);
    for (const set of ['sequences', 'read', 'neededWhole', 'opaqueWords'] as const) {
      for (const item of leads[set]) this.#reached[set].add(item);
    }
  }

  #followWrite({ oid, kinds, byCode }: WriteLead): void {
    const relation = this.#reached.relations.get(oid);
    if (!relation) return;
    const expected = [...kinds];
    if (this.#start.anyUpdateRekeys && kinds.includes('update')) expected.push('rekey');
    for (const kind of expected) {
      if (byCode) relation.writesByCode.add(kind);
      if (relation.writes.has(kind)) continue;
      relation.writes.add(kind);
      this.#setOff(relation, kind);
    }
  }

  #setOff(relation: ReachedRelation, kind: WriteKind): void {
    const { triggers, cascades, rules, code } = relation;
    const label = showTable(relation);
    for (const { name, routine, on } of triggers) {
      const skipped = this.#start.skipTriggers.some((skip) => isSkipped(skip, { label }, { name }));
      if (routine !== null && on.includes(kind) && !skipped) this.#call(routine, this.#reader.path);
    }
    for (const { on, child, causes } of cascades) {
      if (on === kind) this.#writes.push({ oid: child, kinds: causes, byCode: false });
    }
    const event = kind === 'rekey' ? 'update' : kind;
    const isReplaced =
      triggers.some(({ isInstead, on }) => isInstead && on.includes(event)) ||
      rules.some(({ isInstead, definition }) => isInstead && isRuleOn(definition, event));
    if (!code || isReplaced) return;
    // The server hands a write to a view on to the one table in the view's FROM.
    const source = code.tables.find(({ depth, use }) => depth === 0 && use === 'read');
    const base = source && this.#reader.finder.relation(source, code);
    if (!base) return;
    this.#writes.push({ oid: base.oid, kinds: [kind], byCode: true });
    this.#reached.neededWhole.add(base.oid);
  }
}

function isRuleOn(definition: string, event: WriteKind): boolean {
  return definition.includes(` ON ${event.toUpperCase()} TO `);
}
