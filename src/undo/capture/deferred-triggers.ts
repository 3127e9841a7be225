import type { ScanToken } from 'libpg-query';
import {
  type Routine,
  routinesCalled,
  routinesTriggered,
  type WriteCommand,
} from '../../postgres/catalog/routines.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { callsOf, wordOf } from '../../postgres/sql/routine-body.js';
import { loadParser } from '../../postgres/sql/sql-parser.js';
import type { UndoTable } from '../undo-catalog.js';

/** The words that stand before the name of a table that is written. */
const writeOpenings = ['update', 'insert into', 'delete from', 'merge into'];

/**
 * Names a deferred trigger that this command fires, and that writes to its own table. It fires at
 * COMMIT, after the server's counts are read, so only its source can show that write.
 */
export async function findDeferredSelfWriter(
  db: Queryable,
  { live }: UndoTable,
  command: WriteCommand,
): Promise<string | undefined> {
  for (const routine of await routinesTriggered(db, live.oid, [command])) {
    if (routine.deferred && (await writesTo(db, routine, live.name, new Set()))) {
      return routine.trigger;
    }
  }
  return undefined;
}

async function writesTo(
  db: Queryable,
  { oid, body }: Routine,
  table: string,
  seen: Set<string>,
): Promise<boolean> {
  if (body === null || seen.has(oid)) return false;
  seen.add(oid);
  const tokens = (await loadParser()).tokens(body) ?? [];
  if (namesAsWritten(tokens, table)) return true;
  for (const call of callsOf(tokens)) {
    for (const called of await routinesCalled(db, call)) {
      if (await writesTo(db, called, table, seen)) return true;
    }
  }
  return false;
}

function namesAsWritten(tokens: readonly ScanToken[], table: string): boolean {
  const words: string[] = [];
  for (const token of tokens) {
    // A name with its schema counts as the bare name.
    if (token.text === '.') words.pop();
    else if (token.text.startsWith('"')) words.push(token.text.slice(1, -1).replaceAll('""', '"'));
    else if (wordOf(token) !== 'only') words.push(wordOf(token));
  }
  const text = ` ${words.join(' ')} `;
  return writeOpenings.some((opening) => text.includes(` ${opening} ${table} `));
}
