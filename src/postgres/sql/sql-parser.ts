import type { Node, ScanToken } from 'libpg-query';

/** PostgreSQL's own parser and scanner. Each gives undefined for a text that it cannot read. */
export interface SqlParser {
  statements(text: string): Node[] | undefined;
  /** Leaves comments out, and also reads PL/pgSQL. Offsets are in bytes. */
  tokens(text: string): ScanToken[] | undefined;
  /** The first syntax error, with the number of characters before it. */
  mistake(text: string): { message: string; position: number } | undefined;
}

let loading: Promise<SqlParser> | undefined;

/** The parser is WebAssembly that many commands never need, so it is loaded on first use. */
export function loadParser(): Promise<SqlParser> {
  loading ??= load();
  return loading;
}

async function load(): Promise<SqlParser> {
  const { hasSqlDetails, loadModule, parseSync, scanSync } = await import('libpg-query');
  await loadModule();
  return {
    statements: (text) =>
      attempt(() => (parseSync(text).stmts ?? []).flatMap(({ stmt }) => stmt ?? [])),
    tokens: (text) =>
      attempt(() =>
        scanSync(text).tokens.filter(({ tokenName }) => !tokenName.endsWith('_COMMENT')),
      ),
    mistake(text) {
      try {
        if (text.trim() !== '') parseSync(text);
        return undefined;
      } catch (error) {
        if (!hasSqlDetails(error)) throw error;
        return { message: error.message, position: error.sqlDetails?.cursorPosition ?? 0 };
      }
    },
  };
}

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Every node of a parse tree. A node is an object with one key, which names its kind. */
export function nodesOf(tree: unknown): Node[] {
  const nodes: Node[] = [];
  const pending = [tree];
  while (pending.length > 0) {
    const value = pending.pop();
    if (typeof value !== 'object' || value === null) continue;
    if (isNode(value)) nodes.push(value);
    for (const child of Object.values(value)) pending.push(child);
  }
  return nodes;
}

function isNode(value: object): value is Node {
  return !Array.isArray(value) && /^[A-Z]/.test(Object.keys(value)[0] ?? '');
}

export function kindOf(node: Node): string {
  return Object.keys(node)[0] ?? '';
}

/** The name that a keyword or an identifier stands for, and undefined for any other token. */
export function nameOf(token: ScanToken | undefined): string | undefined {
  if (!token || (token.tokenName !== 'IDENT' && token.keywordKind === 0)) return undefined;
  if (token.text.startsWith('"')) return token.text.slice(1, -1).replaceAll('""', '"');
  return token.text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}
