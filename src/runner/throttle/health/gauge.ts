import { serverErrorOf } from '../../../postgres/connection/server-error.js';
import { housekeeping } from '../../../postgres/connection/settings.js';
import { type Queryable, selectOne } from '../../../postgres/sql/query.js';
import { isAmong, sqlState } from '../../../postgres/sql/sql-state.js';
import { type RunControl, warn } from '../../control.js';
import { withRetries } from '../../retry.js';
import type { SignalContext } from '../signal.js';

/** One question about the server's health. */
export interface Gauge {
  /** What it limits, as the subject of a sentence. */
  subject: string;
  /** Gives what to wait for, in words that can follow "waiting for", or undefined. */
  read(db: Queryable, context: SignalContext): Promise<string | undefined>;
}

const standbyQuery = 'select pg_is_in_recovery() as "isStandby"';

/**
 * Runs questions about the server in a transaction of their own. During a failover the server may
 * be in recovery, and cannot say where its WAL is. That gives undefined, and is left to the batch.
 */
export function askServer<T>(
  control: RunControl,
  ask: (db: Queryable) => Promise<T>,
): Promise<T | undefined> {
  const options = { ...housekeeping, signal: control.cancel };
  const askIfPrimary = async (db: Queryable): Promise<T | undefined> => {
    const server = await selectOne<{ isStandby: boolean }>(db, standbyQuery);
    return server.isStandby ? undefined : ask(db);
  };
  return withRetries(control, async () => {
    try {
      return await control.transactions.probe(options, ask);
    } catch (error) {
      if (serverErrorOf(error)?.code !== sqlState.notInPrerequisiteState) throw error;
      return control.transactions.probe(options, askIfPrimary);
    }
  });
}

export function warnOfUnknownHealth(control: RunControl, subject: string, why: string): void {
  warn(control, { code: 'HEALTH_UNKNOWN', message: `${subject} is not being limited: ${why}.` });
}

/** Hosted servers revoke, leave out or disable some of the functions that report on health. */
const refusals = [
  sqlState.insufficientPrivilege,
  sqlState.featureNotSupported,
  sqlState.undefinedFunction,
  sqlState.notInPrerequisiteState,
];

/** Warns if the error is the server's refusal to answer, and throws any other error again. */
export function warnOfRefusal(control: RunControl, subject: string, error: unknown): void {
  const refusal = serverErrorOf(error);
  if (!refusal || !isAmong(refusal.code, refusals)) throw error;
  warnOfUnknownHealth(control, subject, `this role cannot see it (${refusal.message})`);
}
