import type { Node, ScanToken } from 'libpg-query';
import { nameOf, nodesOf, type SqlParser } from './sql-parser.js';

/** One statement of a function or a DO block, or the condition of a branch or a loop. */
export interface BodyPart {
  tokens: ScanToken[];
  /** Undefined for what is PL/pgSQL only, such as an assignment. */
  statement: Node | undefined;
  /** Whether it runs each time that the body does. */
  certain: boolean;
}

export interface Call {
  schema: string | undefined;
  name: string;
  firstArgument: string | undefined;
}

const standsAlone = new Set(['begin', 'atomic', 'declare', 'else', 'loop', 'exception']);
const endsAtThen = new Set(['if', 'elsif', 'elseif', 'case', 'when']);
const endsAtLoop = new Set(['for', 'foreach', 'while']);
const branches = new Set([...endsAtThen, ...endsAtLoop, 'loop', 'exit', 'return']);

/**
 * Splits a body in SQL or PL/pgSQL. The library's PL/pgSQL parser has no catalog, and so fails on
 * row types; the scanner finds the statements instead, and the SQL parser reads each of them.
 */
export function partsOf(parser: SqlParser, body: string): BodyPart[] {
  const all = parser.tokens(body) ?? [];
  const bytes = Buffer.from(body);
  const parts: BodyPart[] = [];
  let certain = true;
  for (let start = 0; start < all.length; ) {
    const end = endOfPart(all, start);
    const tokens = all.slice(start, end);
    parts.push({ tokens, statement: parser.statements(sqlOf(bytes, tokens))?.[0], certain });
    if (branches.has(wordOf(tokens[0]))) certain = false;
    start = end;
  }
  return parts;
}

/** A quoted name keeps its quotes, and so is never taken for a keyword. */
export function wordOf(token: ScanToken | undefined): string {
  return token?.text.toLowerCase() ?? '';
}

function endOfPart(tokens: readonly ScanToken[], start: number): number {
  const first = wordOf(tokens[start]);
  if (standsAlone.has(first) || first === ';') return start + 1;
  // A label is three tokens, and a compiler option is too.
  if (first === '<<' || first === '#') return start + 3;
  let openCases = 0;
  for (let index = start + 1; index < tokens.length; index += 1) {
    const word = wordOf(tokens[index]);
    if (word === 'case') openCases += 1;
    if (word === 'end') openCases -= 1;
    const endsCondition = word === 'then' && openCases === 0 && endsAtThen.has(first);
    if (word === ';' || endsCondition || (word === 'loop' && endsAtLoop.has(first))) {
      return index + 1;
    }
  }
  return tokens.length;
}

/** Rewrites PERFORM and RETURNING … INTO, which SQL lacks. */
function sqlOf(body: Buffer, tokens: readonly ScanToken[]): string {
  const words = tokens.map(wordOf);
  let end = tokens.at(-1)?.end;
  if (words.includes('returning')) {
    const into = words.indexOf('into', words.indexOf('returning'));
    if (into >= 0) end = tokens[into]?.start;
  }
  if (words[0] === 'perform') return `select ${body.toString('utf8', tokens[0]?.end, end)}`;
  return body.toString('utf8', tokens[0]?.start, end);
}

/**
 * Lists each name that is followed by a bracket. Some of them are keywords or types, which does no
 * harm: the catalog has no function of such a name.
 */
export function callsOf(tokens: readonly ScanToken[]): Call[] {
  return tokens.flatMap((token, index) => {
    if (tokens[index + 1]?.text !== '(') return [];
    const name = nameOf(token);
    if (name === undefined) return [];
    const schema = tokens[index - 1]?.text === '.' ? nameOf(tokens[index - 2]) : undefined;
    return { schema, name, firstArgument: nameOf(tokens[index + 2]) };
  });
}

/** The text that an EXECUTE runs, where that is one constant. */
export function executedText(parser: SqlParser, tokens: readonly ScanToken[]): string | undefined {
  const at = tokens.map(wordOf).indexOf('execute');
  const constant = tokens[at + 1];
  if (at < 0 || constant?.tokenName !== 'SCONST') return undefined;
  if (!['', ';', 'into', 'using', 'loop'].includes(wordOf(tokens[at + 2]))) return undefined;
  const node = nodesOf(parser.statements(`select ${constant.text}`)).find(
    (found) => 'A_Const' in found,
  );
  return node?.A_Const.sval?.sval;
}

/** The code of a DO block, unless its language is another than PL/pgSQL. */
export function blockOf(statement: Node): string | undefined {
  if (!('DoStmt' in statement)) return undefined;
  const options = new Map<string | undefined, string | undefined>();
  for (const option of statement.DoStmt.args ?? []) {
    if (!('DefElem' in option)) continue;
    const { defname, arg } = option.DefElem;
    if (arg && 'String' in arg) options.set(defname, arg.String.sval);
  }
  const language = options.get('language') ?? 'plpgsql';
  if (language !== 'plpgsql') return undefined;
  return options.get('as');
}
