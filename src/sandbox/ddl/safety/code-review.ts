import type { Node, ScanToken } from 'libpg-query';
import { type Queryable, select } from '../../../postgres/sql/query.js';
import { quoteNames, quoteTable, showTable } from '../../../postgres/sql/quote.js';
import { blockOf, partsOf, wordOf } from '../../../postgres/sql/routine-body.js';
import { kindOf, nameOf, nodesOf, type SqlParser } from '../../../postgres/sql/sql-parser.js';
import { type Write, writesOf } from '../../guard/statement-kinds.js';
import { NotRedirectable } from '../not-redirectable.js';
import { nameIn, nameOfRelation } from '../statements/tree.js';
import { type Callee, calleesOf, codeBehind, codeOfWrite, type Mention } from './code-catalog.js';
import { isHarmlessNative, locksSequence, sequenceArgument } from './native-functions.js';

/** The statements that code may hold. What they write and call is looked at too. */
const queries = new Set([
  ...['SelectStmt', 'InsertStmt', 'UpdateStmt', 'DeleteStmt', 'MergeStmt'],
  ...['DoStmt', 'CallStmt', 'NotifyStmt', 'FetchStmt', 'ClosePortalStmt'],
]);

/** In PL/pgSQL that is not a whole SQL statement, these words may begin a write or a row lock. */
const writingWords = ['insert', 'update', 'delete', 'merge', 'share', 'explain'];

interface ReviewOptions {
  /** Writes to copies pass only where read-only mode stands behind the review. */
  readOnly: boolean;
  /** The sandbox's function that gives the copy of a sequence, or else fails. */
  sequenceOf: string;
}

type Home = Pick<Callee, 'name' | 'language' | 'hidesCopies'> | undefined;

/**
 * Reads all code that a statement of a schema migration can run, to any depth, and throws unless
 * it is known to leave real objects alone. Unlike the guard, it cannot leave a doubt to read-only
 * mode: DDL runs without that, and a write that is refused has taken its lock already.
 */
export class CodeReview {
  readonly #db: Queryable;
  readonly #parser: SqlParser;
  readonly #mayWriteCopies: boolean;
  readonly #sequenceOf: string;
  readonly #seen = new Set<string>();

  constructor(db: Queryable, parser: SqlParser, { readOnly, sequenceOf }: ReviewOptions) {
    this.#sequenceOf = sequenceOf;
    this.#db = db;
    this.#parser = parser;
    this.#mayWriteCopies = readOnly;
  }

  async query(statement: Node, sql: string): Promise<void> {
    await this.#statement(statement, undefined);
    await this.expression(sql);
  }

  /** `dormant` has the offsets of calls that are stored now and made only later. */
  async expression(sql: string, dormant: ReadonlySet<number> = new Set()): Promise<void> {
    await this.#tokens(this.#scan(sql, undefined), undefined, dormant);
  }

  /** Defining a view, a trigger or a function calls nothing, but reads the constants in it. */
  async definition(statement: Node): Promise<void> {
    for (const write of writesOf(statement)) await this.#copyOf(write, undefined);
    const types = nodesOf(statement).flatMap((node) =>
      'TypeCast' in node ? nameIn(node.TypeCast.typeName?.names).name : [],
    );
    await this.expression(quoteNames(types));
  }

  #scan(sql: string, home: Home): ScanToken[] {
    const tokens = sql.trim() === '' ? [] : this.#parser.tokens(sql);
    // The scanner does not decode a name with Unicode escapes.
    if (tokens && !tokens.some(({ text }) => /^u&"/i.test(text))) return tokens;
    throw obstacle(home, 'holds code that cannot be read');
  }

  async #tokens(
    tokens: readonly ScanToken[],
    home: Home,
    dormant: ReadonlySet<number> = new Set(),
  ): Promise<void> {
    const calls: Mention[] = [];
    for (const [index, token] of tokens.entries()) {
      const name = nameOf(token);
      const isCall = tokens[index + 1]?.text === '(';
      const isField = tokens[index - 1]?.text === '.';
      // A function of one argument can also be called as if it were a field.
      if (name === undefined || (!isCall && !isField)) continue;
      const qualifier = isCall && isField ? tokens[index - 2] : undefined;
      if (dormant.has((qualifier ?? token).start)) continue;
      if (locksSequence(name)) await this.#sequence(name, tokens.slice(index + 1), home);
      calls.push({ schema: nameOf(qualifier), name });
    }
    const newCalls = calls.filter(({ schema, name }) => this.#isNew('call', schema, name));
    if (newCalls.length > 0) {
      for (const callee of await calleesOf(this.#db, newCalls)) await this.#callee(callee, home);
    }
    const words = tokens
      .filter(({ tokenName }) => !tokenName.endsWith('CONST'))
      .map((token) => nameOf(token) ?? token.text)
      .filter((word) => this.#isNew('word', word));
    if (words.length > 0) await this.#stored(await codeBehind(this.#db, words));
  }

  /** Code from the catalog, as the server writes it. */
  async #stored(codes: readonly string[]): Promise<void> {
    for (const code of codes) {
      const [statement] = this.#parser.statements(code) ?? [];
      if (statement) await this.#statement(statement, undefined);
    }
    await this.expression(codes.join('\n;\n'));
  }

  async #callee(callee: Callee, caller: Home): Promise<void> {
    if (!this.#isNew('function', callee.oid)) return;
    if (callee.native && !isHarmlessNative(callee) && !locksSequence(callee.name)) {
      throw obstacle(caller, `calls ${callee.name}(), which may reach beyond the copies`);
    }
    await this.#tokens(this.#scan(callee.signature, callee), callee);
    if (callee.native) return;
    if (callee.language !== 'sql' && callee.language !== 'plpgsql') {
      throw obstacle(callee, `is written in ${callee.language}`);
    }
    await this.#body(callee.body, callee);
  }

  async #body(body: string, home: Home): Promise<void> {
    const all = this.#scan(body, home);
    for (const { statement, tokens } of partsOf(this.#parser, body)) {
      const words = tokens.map(wordOf);
      if (words.includes('execute')) throw obstacle(home, 'runs dynamic SQL');
      // PL/pgSQL has its own meaning for these words, which SQL would misread.
      if (words[0] === 'begin' || words[0] === 'end') continue;
      if (statement) await this.#statement(statement, home);
      else if (words.some((word) => writingWords.includes(word))) {
        throw obstacle(home, 'holds a write that cannot be read');
      }
    }
    await this.#tokens(all, home);
  }

  async #statement(statement: Node, home: Home): Promise<void> {
    const makesTable =
      home?.language !== 'plpgsql' && JSON.stringify(statement).includes('"intoClause":{');
    if (!queries.has(kindOf(statement)) || makesTable) {
      throw obstacle(home, 'runs more than queries and writes');
    }
    await this.writes(statement, home);
    if (!('DoStmt' in statement)) return;
    const body = blockOf(statement);
    if (body === undefined) throw obstacle(home, 'is not written in PL/pgSQL');
    await this.#body(body, { name: '', hidesCopies: false, ...home, language: 'plpgsql' });
  }

  async writes(statement: Node, home?: Home): Promise<void> {
    for (const write of writesOf(statement)) {
      const oid = await this.#copyOf(write, home);
      if (!this.#mayWriteCopies) throw obstacle(home, 'writes to a table on the way');
      if (this.#isNew('write', oid)) await this.#stored(await codeOfWrite(this.#db, oid));
    }
  }

  /** The server locks what a statement would write as soon as it reads the statement. */
  async #copyOf({ relation }: Write, home: Home): Promise<string> {
    const name = nameOfRelation(relation);
    const oid = await this.#findCopy(quoteTable(name), 'rp', home);
    if (oid !== undefined) return oid;
    throw obstacle(home, `writes ${showTable(name)}, which is not a copied table`);
  }

  /** `tokens` follow the name of a function that locks the sequence which it is given. */
  async #sequence(call: string, tokens: readonly ScanToken[], home: Home): Promise<void> {
    const argument = sequenceArgument(this.#parser, tokens, this.#sequenceOf);
    if (argument.kind === 'copy') return;
    if (argument.kind === 'unknown') {
      throw obstacle(home, `calls ${call}() on a sequence that cannot be told beforehand`);
    }
    if (await this.#findCopy(argument.name, 'S', home)) return;
    throw obstacle(home, `uses the real sequence ${argument.name}`);
  }

  /** Looking a name up takes no lock. */
  async #findCopy(name: string, kinds: string, home: Home): Promise<string | undefined> {
    if (home?.hidesCopies && !/^"?pg_temp(_\d+)?"?\./.test(name)) return undefined;
    const [found] = await select<{ oid: string }>(
      this.#db,
      `select oid from pg_class where oid = to_regclass($1)
         and relnamespace = pg_my_temp_schema() and strpos($2, relkind::text) > 0`,
      [name, kinds],
    );
    return found?.oid;
  }

  #isNew(...parts: unknown[]): boolean {
    const key = JSON.stringify(parts);
    if (this.#seen.has(key)) return false;
    this.#seen.add(key);
    return true;
  }
}

function obstacle(home: Home, act: string): NotRedirectable {
  return new NotRedirectable(home?.name ? `function ${home.name} ${act}` : `it ${act}`);
}
