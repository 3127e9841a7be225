import type { Node, ScanToken } from 'libpg-query';
import { DatamigError } from '../../../errors/datamig-error.js';
import { blockOf } from '../../../postgres/sql/routine-body.js';
import type { SqlParser } from '../../../postgres/sql/sql-parser.js';
import { type DdlFile, textOf } from './ddl-file.js';
import { readBlock } from './do-block.js';
import type { DdlPart, DdlStatement } from './parts.js';

/** dbmate, goose and sql-migrate keep the way back in the same file. */
const downSection = /^--\s*(migrate:down|\+goose down|\+migrate down)\b.*/ims;
/** pg_dump begins and ends with these commands of psql. */
const restrictLines = /^\\(un)?restrict .*$/gm;

/** The statements of a file that would take effect, in order. */
export function parseFile(parser: SqlParser, file: DdlFile): DdlPart[] {
  const text = textOf(file).replace(downSection, '').replace(restrictLines, '');
  const mistake = parser.mistake(text);
  if (mistake) throw syntaxError(file, text, mistake);
  const statements = withoutTransactions(split(parser, text, file.label));
  return statements.map((statement) => {
    const body = blockOf(statement.node);
    return (body !== undefined && readBlock(parser, statement, body)) || statement;
  });
}

function split(parser: SqlParser, text: string, label: string): DdlStatement[] {
  const bytes = Buffer.from(text);
  const tokens = parser.tokens(text) ?? [];
  const statements: DdlStatement[] = [];
  let line = 1;
  let counted = 0;
  let first: ScanToken | undefined;
  for (const [index, token] of tokens.entries()) {
    if (!first && token.text === ';') continue;
    first ??= token;
    if ((tokens[index + 1]?.text ?? ';') !== ';') continue;
    const sql = bytes.toString('utf8', first.start, token.end);
    const [node] = parser.statements(sql) ?? [];
    // A semicolon inside BEGIN ATOMIC, or between the actions of a rule, ends nothing.
    if (!node) continue;
    line += bytes.toString('utf8', counted, first.start).split('\n').length - 1;
    counted = first.start;
    statements.push({ kind: 'statement', sql, node, source: `${label}:${line}` });
    first = undefined;
  }
  return statements;
}

/** The rehearsal is one transaction. So what the file itself rolls back is left out instead. */
function withoutTransactions(statements: readonly DdlStatement[]): DdlStatement[] {
  const kept: DdlStatement[] = [];
  const savepoints = new Map<string | undefined, number>();
  let begun: number | undefined;
  for (const statement of statements) {
    const { kind, savepoint_name: name } = transactionOf(statement.node) ?? {};
    if (kind === undefined) kept.push(statement);
    if (kind === 'TRANS_STMT_BEGIN' || kind === 'TRANS_STMT_START') begun ??= kept.length;
    if (kind === 'TRANS_STMT_SAVEPOINT') savepoints.set(name, kept.length);
    if (kind === 'TRANS_STMT_ROLLBACK_TO') kept.splice(savepoints.get(name) ?? kept.length);
    if (kind === 'TRANS_STMT_ROLLBACK') kept.splice(begun ?? kept.length);
    if (kind === 'TRANS_STMT_COMMIT' || kind === 'TRANS_STMT_ROLLBACK') begun = undefined;
  }
  return kept;
}

function transactionOf(node: Node): { kind?: string; savepoint_name?: string } | undefined {
  return 'TransactionStmt' in node ? node.TransactionStmt : undefined;
}

function syntaxError(
  { label }: DdlFile,
  text: string,
  { message, position }: { message: string; position: number },
): DatamigError {
  const line = [...text].slice(0, position).filter((character) => character === '\n').length + 1;
  const isTemplate = /\$\{|^\s*\\/.test(text.split('\n')[line - 1] ?? '');
  // The parser quotes all the rest of the file where a string is left open.
  const reason = `${label}:${line} is not valid SQL: ${message.split('\n')[0]}`;
  return new DatamigError('INVALID_FILE', reason, {
    hint: isTemplate
      ? 'Placeholders and commands of psql are not supported. Give --with-ddl a copy in plain SQL.'
      : 'Correct the file, then run the command again.',
  });
}
