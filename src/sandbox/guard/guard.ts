import { DatamigError } from '../../errors/datamig-error.js';
import { NestedTransactions } from '../../postgres/connection/nested-transactions.js';
import { setTransactionTimeout } from '../../postgres/connection/settings.js';
import type { Transaction, Transactions } from '../../postgres/connection/transaction.js';
import { type Queryable, select, selectOne } from '../../postgres/sql/query.js';
import { quoteName } from '../../postgres/sql/quote.js';
import { queryAll, together } from '../../postgres/sql/together.js';
import { tempStoreStatements } from '../../undo/store.js';
import { guardTransactions, readGuardStart } from './guarded-transactions.js';
import { resetStatement } from './session-settings.js';
import type { SandboxUse } from './statement-judge.js';

/** Refuses, with the reason, where temp tables cannot be made. */
export async function assertSandboxPossible(db: Queryable): Promise<void> {
  const { standby, temp, role, database } = await selectOne<{
    standby: boolean;
    temp: boolean;
    role: string;
    database: string;
  }>(
    db,
    `select pg_is_in_recovery() as standby,
       has_database_privilege(current_database(), 'temp') as temp,
       quote_ident(current_user) as role, quote_ident(current_database()) as database`,
  );
  if (standby) {
    throw new DatamigError(
      'SANDBOX_UNAVAILABLE',
      'This server is a standby, which cannot make temp tables',
      {
        hint:
          'Point the dry run at the primary, where it cannot write either, ' +
          'or at a restored copy.',
      },
    );
  }
  if (temp) return;
  throw new DatamigError(
    'SANDBOX_UNAVAILABLE',
    `Role ${role} lacks the TEMP privilege, so it cannot make temp tables`,
    {
      hint: `Run: GRANT TEMP ON DATABASE ${database} TO ${role};`,
    },
  );
}

/**
 * Makes the transaction read-only, after which PostgreSQL allows writes to temp tables only. Every
 * temp object must exist by now. Gives transactions that run inside this one, and that check
 * deferred constraints where a real one would commit.
 */
export async function raiseGuard(
  transaction: Transaction,
  purpose: SandboxUse,
): Promise<Transactions> {
  const [deferred, , start, reset] = await together([
    select<{ name: string }>(
      transaction,
      `select distinct conname as name from pg_constraint
       where connamespace = pg_my_temp_schema() and condeferred`,
    ),
    queryAll(transaction, [
      ...tempStoreStatements(),
      // Functions that ran earlier on this connection have plans that name the real tables.
      'discard plans',
      // COMMIT must read a held cursor to its end. This one fails, so only a rollback is possible.
      'declare datamig_guard cursor with hold for select 1 / (random() * 0)::int',
      'set transaction read only',
    ]),
    readGuardStart(transaction, purpose),
    // A migration's SET LOCAL must not reach its next transaction. A test's connection is not
    // reset, since it may have settings of its own.
    purpose === 'dry run' ? resetStatement(transaction) : undefined,
  ]);
  const checks = [
    'set constraints all immediate',
    ...deferred.map(({ name }) => `set constraints pg_temp.${quoteName(name)} deferred`),
    // Before PostgreSQL 16, a RESET inside a function can lift the guard. Nothing commits even so,
    // but the migration must not pass.
    `do $$ begin if current_setting('transaction_read_only') <> 'on' then
       raise exception 'the read-only guard was lifted' using errcode = 'active_sql_transaction';
     end if; end $$`,
  ];
  if (reset) checks.push(reset, setTransactionTimeout(0));
  const nested = new NestedTransactions(transaction.connection, {
    savepoints: purpose === 'test',
    checks,
    sharesTrips: purpose === 'dry run',
  });
  return guardTransactions(transaction, nested, purpose, start);
}
