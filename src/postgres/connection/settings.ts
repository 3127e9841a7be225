import type { Queryable } from '../sql/query.js';
import { quoteText } from '../sql/quote.js';

/** How one transaction runs. Durations are in milliseconds, and a `timeout` of 0 is no limit. */
export interface TransactionOptions {
  timeout: number;
  lockTimeout: number;
  rowSecurity?: boolean | undefined;
  searchPath?: string | undefined;
  /** The `settings` of the migration and the config, with their names in lower case. */
  custom?: Readonly<Record<string, string>> | undefined;
  /** Called now and then while a statement waits for a lock. */
  onBlocked?: ((holders: string) => void) | undefined;
  /** Leaves out the connection that asks who is in the way of a slow statement. */
  ignoresBlockers?: boolean | undefined;
  /** Cancels the transaction at once. */
  signal?: AbortSignal | undefined;
}

/** For datamig's own reads and ledger updates. */
export const housekeeping: TransactionOptions = { timeout: 60_000, lockTimeout: 10_000 };

// The codecs read and write values in exactly this text.
export const textFormat: Readonly<Record<string, string>> = {
  datestyle: 'ISO',
  intervalstyle: 'iso_8601',
  extra_float_digits: '3',
  bytea_output: 'hex',
  array_nulls: 'on',
  standard_conforming_strings: 'on',
  client_encoding: 'UTF8',
};

/** The name of a setting that the codecs rely on and that no longer has its value. */
export async function changedFormat(db: Queryable): Promise<string | undefined> {
  const { rows } = await db.query(
    `select name from unnest($1::text[], $2::text[]) as wanted(name, value)
      where not starts_with(current_setting(name), value)`,
    [Object.keys(textFormat), Object.values(textFormat)],
  );
  return rows[0]?.[0] ?? undefined;
}

export type Settings = Record<string, string | number>;

export function settingsFor({
  lockTimeout,
  rowSecurity,
  searchPath,
  custom,
}: TransactionOptions): Settings {
  return {
    ...textFormat,
    timezone: 'UTC',
    // JIT compilation takes longer than a whole batch, and one bad estimate is enough to start it.
    jit: 'off',
    row_security: rowSecurity ? 'on' : 'off',
    lock_timeout: lockTimeout,
    ...(searchPath !== undefined && { search_path: searchPath }),
    ...custom,
  };
}

/**
 * Limits that the server enforces even if the client has stalled. They allow a little more than the
 * time that is left, so that a healthy client can cancel first and keep its connection.
 */
export function serverLimits(remaining: number | undefined): Settings {
  if (remaining === undefined) {
    return { statement_timeout: 0, idle_in_transaction_session_timeout: 0 };
  }
  return {
    statement_timeout: serverLimit(remaining, 50),
    idle_in_transaction_session_timeout: serverLimit(remaining, 250),
  };
}

export function serverLimit(remaining: number, grace: number): number {
  return Math.min(Math.ceil(Math.max(remaining, 0)) + grace, 2 ** 31 - 1);
}

export function setLocal(settings: Settings): string {
  const calls = Object.entries(settings).map(
    ([name, value]) => `set_config(${quoteText(name)}, ${quoteText(String(value))}, true)`,
  );
  return `select ${calls.join(', ')}`;
}

/**
 * Sets `transaction_timeout`, which PostgreSQL 17 added. The server does not restart a timer that
 * is already running, so the setting is cleared first.
 */
export function setTransactionTimeout(limit: number): string {
  return `select set_config('transaction_timeout', '0', true),
    set_config('transaction_timeout', '${limit}', true)
    where current_setting('transaction_timeout', true) is not null`;
}
