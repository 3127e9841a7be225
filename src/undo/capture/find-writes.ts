import type { CommonTableExpr, Node, RangeVar, ResTarget, ScanToken } from 'libpg-query';
import { kindOf, nameOf, type SqlParser } from '../../postgres/sql/sql-parser.js';

/** A stretch of a statement's text, in bytes. */
export interface ByteSpan {
  start: number;
  end: number;
}

/** An INSERT, UPDATE or DELETE, which is the whole statement or one of its CTEs. */
export interface FoundWrite {
  command: 'INSERT' | 'UPDATE' | 'DELETE';
  relation: RangeVar;
  /** What it sets. An INSERT has these where it updates on conflict. */
  assignments: ResTarget[];
  /** Where the value of the first assignment is. */
  firstValue: ByteSpan | undefined;
  returning: ResTarget[];
  /** Whether it has a FROM or a USING, whose columns `returning *` would include. */
  isJoined: boolean;
  body: ByteSpan;
  /** For a CTE: all from its name to its opening bracket, and the end of its closing one. */
  cte?: { head: ByteSpan; end: number } | undefined;
}

export interface FoundStatement {
  node: Node;
  hasWith: boolean;
  /** Whether it has the words `old` or `new`, which could hide those of RETURNING. */
  namesOldOrNew: boolean;
  writes: FoundWrite[];
  /** Whether it is a MERGE, or has one as a CTE. */
  merges: boolean;
}

/** Gives undefined for a text that the parser cannot read. */
export function findWrites(parser: SqlParser, text: string): FoundStatement | undefined {
  const [node, second] = parser.statements(text) ?? [];
  const tokens = parser.tokens(text)?.filter((token) => token.text !== ';');
  if (!node || second || !tokens) return undefined;
  const ctes = ctesOf(node);
  const writes: FoundWrite[] = [];
  let rest = tokens;
  for (const { location = 0, ctequery } of ctes) {
    const outer = outermost(tokens.filter(({ start }) => start >= location));
    const afterName = outer.slice(outer.findIndex((token) => isWord(token, 'as')));
    const open = afterName.find((token) => token.text === '(');
    const close = afterName.find((token) => token.text === ')');
    if (!open || !close || !ctequery) return undefined;
    const body = tokens.filter(({ start }) => start >= open.end && start < close.start);
    const write = writeOf(ctequery, body);
    const cte = { head: { start: location, end: open.start }, end: close.end };
    if (write) writes.push({ ...write, cte });
    rest = tokens.filter(({ start }) => start >= close.end);
  }
  const first = rest.findIndex((token) => isWord(token, 'insert', 'update', 'delete'));
  const main = writeOf(node, rest.slice(first));
  if (main) writes.push(main);
  const queries = [node, ...ctes.flatMap(({ ctequery }) => ctequery ?? [])];
  return {
    node,
    hasWith: ctes.length > 0,
    namesOldOrNew: tokens.some((token) => /^(old|new)$/.test(nameOf(token) ?? '')),
    writes,
    merges: queries.some((query) => kindOf(query) === 'MergeStmt'),
  };
}

function ctesOf(node: Node): CommonTableExpr[] {
  const [statement]: object[] = Object.values(node);
  const ctes: Node[] = Reflect.get(statement ?? {}, 'withClause')?.ctes ?? [];
  return ctes.flatMap((cte) => ('CommonTableExpr' in cte ? cte.CommonTableExpr : []));
}

function writeOf(node: Node, tokens: readonly ScanToken[]): FoundWrite | undefined {
  const parts = partsOf(node);
  if (!parts?.relation) return undefined;
  const assignments = targetsOf(parts.assignments);
  return {
    command: parts.command,
    relation: parts.relation,
    assignments,
    firstValue: assignments[0] && valueAfter(tokens, assignments[0].location ?? 0),
    returning: targetsOf(parts.returningClause?.exprs),
    isJoined: parts.joined !== undefined,
    body: { start: tokens[0]?.start ?? 0, end: tokens.at(-1)?.end ?? 0 },
  };
}

interface WriteParts {
  command: FoundWrite['command'];
  relation?: RangeVar | undefined;
  returningClause?: { exprs?: Node[] } | undefined;
  assignments?: Node[] | undefined;
  joined?: Node[] | undefined;
}

function partsOf(node: Node): WriteParts | undefined {
  if ('InsertStmt' in node) {
    const assignments = node.InsertStmt.onConflictClause?.targetList;
    return { ...node.InsertStmt, command: 'INSERT', assignments };
  }
  if ('UpdateStmt' in node) {
    const { targetList, fromClause } = node.UpdateStmt;
    return { ...node.UpdateStmt, command: 'UPDATE', assignments: targetList, joined: fromClause };
  }
  if ('DeleteStmt' in node) {
    return { ...node.DeleteStmt, command: 'DELETE', joined: node.DeleteStmt.usingClause };
  }
  return undefined;
}

function targetsOf(nodes: readonly Node[] = []): ResTarget[] {
  return nodes.flatMap((node) => ('ResTarget' in node ? node.ResTarget : []));
}

/** The value of the assignment that begins at `location`. */
function valueAfter(tokens: readonly ScanToken[], location: number): ByteSpan | undefined {
  const outer = outermost(tokens).filter(({ start }) => start >= location);
  const value = outer.slice(outer.findIndex(({ text }) => text === '=') + 1);
  const next = value.findIndex((token, index) => {
    if (isWord(token, 'from')) return !isWord(value[index - 1], 'distinct');
    return token.text === ',' || isWord(token, 'where', 'returning');
  });
  const [first, last] = [value[0], value.at(next < 0 ? -1 : next - 1)];
  return first && last && { start: first.start, end: last.end };
}

/** Leaves out what stands inside brackets, and keeps the brackets. */
function outermost(tokens: readonly ScanToken[]): ScanToken[] {
  const outer: ScanToken[] = [];
  let depth = 0;
  for (const token of tokens) {
    if (token.text === ')' || token.text === ']') depth -= 1;
    if (depth === 0) outer.push(token);
    if (token.text === '(' || token.text === '[') depth += 1;
  }
  return outer;
}

function isWord(token: ScanToken | undefined, ...words: string[]): boolean {
  return token !== undefined && words.includes(token.text.toLowerCase());
}
