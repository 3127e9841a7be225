import { DatamigError } from '../errors/datamig-error.js';
import type { Queryable } from './query.js';
import { qualifiedName } from './quote.js';

/** The first words of a statement, in lower case, past any comments. Block comments nest in PostgreSQL. */
function leadingWords(text: string): string {
  const words: string[] = [];
  const token = /\/\*|--[^\n\r]*|[\s;]+|(\w+)/y;
  const bracket = /\/\*|\*\//g;
  for (let match = token.exec(text); match && words.length < 4; match = token.exec(text)) {
    if (match[1]) words.push(match[1].toLowerCase());
    if (match[0] !== '/*') continue;
    bracket.lastIndex = token.lastIndex;
    for (let depth = 1; depth > 0; token.lastIndex = bracket.lastIndex) {
      const found = bracket.exec(text);
      if (!found) return words.join(' ');
      depth += found[0] === '/*' ? 1 : -1;
    }
  }
  return words.join(' ');
}

const controlsTransaction =
  /^(begin|start|commit|end|abort|prepare transaction|rollback(?! (work |transaction )?to\b)|set (local |session )?(transaction|characteristics|session characteristics))\b/;
const outlivesTransaction = /^(set(?! (local|constraints)\b)|reset|discard|prepare|listen)\b/;

/** The error for a statement that would end a migration's transaction or outlive it. */
export function refusalOf(text: string): DatamigError | undefined {
  const words = leadingWords(text);
  const control = controlsTransaction.exec(words)?.[0];
  if (control) return transactionControl(control);
  const lasting = outlivesTransaction.exec(words)?.[0];
  if (!lasting) return undefined;
  return new DatamigError('TRANSACTION_CONTROL', `${lasting.toUpperCase()} would outlive the transaction`, {
    hint: 'A pooler may hand the connection to someone else. Use SET LOCAL, and no named statements.',
  });
}

export function transactionControl(statement: string): DatamigError {
  return new DatamigError('TRANSACTION_CONTROL', `A migration cannot issue ${statement.toUpperCase()}`, {
    hint: "datamig owns the transaction. To commit as you go, set transaction: 'per-batch'. Savepoints are allowed.",
  });
}

export function formatChanged(setting: string): DatamigError {
  return new DatamigError('TRANSACTION_CONTROL', `A migration cannot change ${setting}`, {
    hint: 'Values would be misread from then on. Format them with to_char or encode instead.',
  });
}

/** Read-only mode lets LOCK and ANALYZE through, though one stalls the application and the other outlasts a rollback. */
export async function refusalInSandbox(db: Queryable, text: string): Promise<DatamigError | undefined> {
  const command = /^(lock|analy[sz]e)\b/.exec(leadingWords(text))?.[0];
  if (!command) return undefined;
  const { rows } = await db.query(
    `select current_setting('transaction_read_only') = 'on' and bool_or(relpersistence <> 't') is not false
     from pg_class where oid = any(array(select to_regclass(unnest($1::text[]))))`,
    [text.match(new RegExp(qualifiedName, 'gu'))],
  );
  if (rows[0]?.[0] !== 't') return undefined;
  return new DatamigError(
    'SANDBOX_WRITE',
    `${command.toUpperCase()} on a real table is refused in a dry run or a test`,
    {
      hint: "Declare the table in the migration's tables, and name it by tables.KEY.ref.",
    },
  );
}
