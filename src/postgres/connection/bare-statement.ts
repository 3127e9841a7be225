import { DatamigError } from '../../errors/datamig-error.js';
import { showDuration } from '../../input/duration.js';
import type { Result } from '../sql/query.js';
import { quoteText } from '../sql/quote.js';
import type { Connection } from './connection.js';
import type { FindBlockers } from './lock-watch.js';
import type { Request } from './pipeline.js';
import { isServerError } from './server-error.js';
import { type Settings, serverLimits, settingsFor, type TransactionOptions } from './settings.js';
import { Transaction } from './transaction.js';

/** A connection that is in no transaction, for as long as it is lent. */
export interface Loan {
  connection: Connection;
  findBlockers: FindBlockers | undefined;
}

/** For the parts of a `Frame` that have nothing to do. The server takes it in any state. */
export const noStatement = '';

/** How long to wait for a pooler's second server connection where `lockTimeout` is no limit. */
const longestWait = 5000;

/**
 * Whether a pooler stands before the server. A pooler gives the client a process id of its own
 * making. This also finds a pool that has no server connection to spare, which would otherwise
 * keep us waiting for the one that we hold ourselves.
 */
export async function isPooled(connection: Connection, lockTimeout: number): Promise<boolean> {
  const patience = lockTimeout || longestWait;
  let isStarved = false;
  const timer = setTimeout(() => {
    isStarved = true;
    connection.destroy('it was given no server connection');
  }, patience);
  try {
    const { rows } = await connection.send({ text: 'select pg_backend_pid()' });
    return Number(rows[0]?.[0]) !== connection.processId;
  } catch (error) {
    if (!isStarved) throw error;
    const reason = `A second server connection did not come within ${showDuration(patience)}`;
    throw new DatamigError('CONNECTION_FAILED', reason, {
      hint: "Raise the pooler's pool size to 2 or more, or connect to the server itself.",
    });
  } finally {
    clearTimeout(timer);
  }
}

interface BareStatement extends Request {
  /** A comment to put before it, by which it can be found in `pg_stat_activity`. */
  tag: string;
  /** Through a pooler, a session's settings would miss the statement and reach other clients. */
  setsSession: boolean;
}

/** Sends a statement with no BEGIN around it. `options.signal` cancels it. */
export async function sendBare(
  { connection, findBlockers }: Loan,
  options: TransactionOptions,
  { text, values, onRow, tag, setsSession }: BareStatement,
): Promise<Result> {
  let begin = noStatement;
  let end = noStatement;
  if (setsSession) {
    const wanted: Settings = {
      ...settingsFor(options),
      ...serverLimits(options.timeout || undefined),
      transaction_timeout: 0,
    };
    // A server before PostgreSQL 17 has no transaction_timeout, and refuses to set one.
    const { rows } = await connection.send({
      text: `select name, coalesce(current_setting(name, true), '') from unnest($1::text[]) as name
        where name <> 'transaction_timeout' or current_setting(name, true) is not null`,
      values: [Object.keys(wanted)],
    });
    begin = setSession(Object.fromEntries(rows.map(([name]) => [name, wanted[String(name)]])));
    end = setSession(Object.fromEntries(rows));
  }
  const frame = { begin: [begin], commit: end, rollback: end, findBlockers };
  return new Transaction(connection, frame, { ...options, timeout: 0 }).run(async (db) => {
    try {
      return await db.query(tag + text, values, onRow);
    } catch (error) {
      if (isServerError(error) && error.position) {
        error.position = String(Number(error.position) - tag.length);
      }
      throw error;
    }
  });
}

function setSession(settings: Settings): string {
  const calls = Object.entries(settings).map(
    ([name, value]) => `set_config(${quoteText(name)}, ${quoteText(String(value))}, false)`,
  );
  return `select ${calls.join(', ')}`;
}
