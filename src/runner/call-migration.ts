import { format } from 'node:util';
import { DatamigError, messageOf, type Place } from '../errors/datamig-error.js';
import type { Context } from '../migration/context.js';
import { hideParams, paramValues } from '../migration/params/params.js';
import { RealTransactions } from '../postgres/connection/database.js';
import { isServerError } from '../postgres/connection/server-error.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import type { Secrets } from '../secrets/secrets.js';
import { Scope } from '../tables/callback/scope.js';
import { createDb } from '../tables/kysely/create-db.js';
import type { Batch } from '../tables/rows/batch.js';
import { byTableKey } from '../tables/rows/by-table-key.js';
import { tableHandle } from '../tables/rows/table-handle.js';
import { warn } from './control.js';
import { lateEffect, noCommitToFollow, notAnEffect } from './effect-refusals.js';
import { addEffect } from './effects.js';
import type { StepContext } from './step-context.js';

/** What it takes to call a migration's own code. */
export type CallContext = Pick<StepContext, 'bound' | 'control' | 'mode'>;

export function openScope(
  { bound, control }: CallContext,
  transaction: Transaction,
  batch?: Batch,
): Scope {
  const scope = new Scope(transaction, bound.tables, (warning) => warn(control, warning), batch);
  hideParams(bound.plan.params, scope.secrets);
  return scope;
}

/** Runs some of a migration's own code, with a context that works until it returns. */
export async function callMigration<T>(
  { bound, control, mode }: CallContext,
  scope: Scope,
  code: (context: Context) => T | Promise<T>,
): Promise<T> {
  const { tables, transaction } = scope;
  let db: unknown;
  const context: Context = {
    tables: byTableKey(
      [...tables].map(([tableKey, table]) => [tableKey, tableHandle(scope, table)]),
    ),
    get db() {
      db ??= createDb(scope);
      return db as Context['db'];
    },
    log: logOf(control, scope.secrets),
    afterCommit: (effect) => deferEffect({ control, mode }, scope, effect),
    signal: transaction.signal,
    params: paramValues(bound.plan.params),
    dryRun: mode.dryRun,
  };
  try {
    const value = await scope.call(() => code(context));
    if (!isQuery(value)) return value;
    throw new DatamigError('UNAWAITED_QUERY', 'The callback returned a query that was never run', {
      hint: 'End it with .execute().',
    });
  } catch (error) {
    throw blame(scope, error, {});
  }
}

export function logOf({ emit }: CallContext['control'], secrets: Secrets): Context['log'] {
  return (...parts) => emit({ type: 'log', message: secrets.redact(format(...parts)) });
}

function deferEffect(
  { control, mode }: Pick<CallContext, 'control' | 'mode'>,
  scope: Scope,
  effect: () => unknown,
): void {
  const { transaction } = scope;
  if (typeof effect !== 'function') throw notAnEffect(effect);
  if (!scope.isOpen) throw scope.fail(lateEffect());
  if (mode.dryRun) return;
  const commits = transaction.isSandboxed || control.transactions instanceof RealTransactions;
  if (!commits) throw scope.fail(noCommitToFollow());
  addEffect(transaction, async () => {
    try {
      await effect();
    } catch (error) {
      throw blame(scope, error, {});
    }
  });
}

function isQuery(value: unknown): boolean {
  return typeof value === 'object' && value !== null && 'toOperationNode' in value;
}

/** Describes what a callback threw. The server's errors are left to the transaction to explain. */
export function blame({ secrets }: Pick<Scope, 'secrets'>, error: unknown, place: Place): unknown {
  if (isServerError(error)) return error;
  if (error instanceof DatamigError) return error.at(place);
  const message = secrets.redact(messageOf(error));
  let cause = error;
  if (secrets.any) {
    // The original would give a sensitive value away to whoever prints the cause.
    const stack = error instanceof Error ? secrets.redact(error.stack ?? '') : undefined;
    cause = Object.assign(new Error(message), { stack });
  }
  return new DatamigError('CALLBACK_FAILED', message, {
    hint: 'The migration threw this. Correct it or the data, then run the command again.',
    cause,
    ...place,
  });
}
