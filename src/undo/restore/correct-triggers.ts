import type { Warning } from '../../errors/warning.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { plannerFence } from '../../postgres/sql/planner-fence.js';
import { select, selectOne } from '../../postgres/sql/query.js';
import { quoteName, quoteText } from '../../postgres/sql/quote.js';
import { type EntryOrigin, unnestEntries } from '../store.js';
import { typed } from '../value-text.js';
import type { EntrySet, RestoredTable } from './entry-set.js';
import { correctableColumns } from './write-back.js';

/** The statements before and after a write that is to fire no triggers. */
interface Silence {
  before: string[];
  after: string[];
}

export interface Corrected {
  /** How many rows were written a second time. */
  rows: number;
  /** Where this role cannot write past the triggers: the columns that stay as those left them. */
  uncorrected?: { names: string[]; warning: Warning } | undefined;
}

/**
 * Triggers fire on the way back, so that they keep other tables right. What they changed in the
 * rows themselves, such as a timestamp, is then put right by a write that fires none.
 */
export async function correctTriggers(
  transaction: Transaction,
  set: EntrySet,
  { store, batch, statement }: EntryOrigin,
): Promise<Corrected> {
  const pending = `${store.sql} where batch = $1 and statement = $2 and kind = 'pending'`;
  const values = [batch, statement];
  const entries = await select<{ changes: number[] }>(
    transaction,
    `select changes from ${pending}`,
    values,
  );
  if (entries.length === 0) return { rows: 0 };
  const altered = [...correctableColumns(set).entries()].filter(([index]) =>
    entries.some(({ changes }) => changes[index]),
  );
  const silence = await silenceOf(transaction, set.table);
  if (!silence) {
    await transaction.query(`delete from ${pending}`, values);
    const names = altered.map(([, { name }]) => name);
    const warning = notCorrected(transaction, names.join(', '), set.group.layout.label);
    return { rows: 0, uncorrected: { names, warning } };
  }

  const indexes = altered.map(([index]) => index);
  const assignments = altered.map(([index, column]) => {
    const name = quoteName(column.name);
    return `${name} = case when coalesce(v.b${index}, v.a${index}) is null then t.${name}
      else ${typed(column, `v.b${index}`)} end`;
  });
  const rows = unnestEntries('pending', { keys: [0, 1], before: indexes, after: indexes });
  await transaction.script(silence.before);
  const { count } = await transaction.query(
    `with pending as (delete from ${pending} returning *)
     update ${set.table.sql} as t set ${assignments.join(', ')}
     from (
       select *, currtid2(k0::oid::regclass::text, k1::tid) as at
       from (${rows}) as texts ${plannerFence}
     ) as v
     where t.tableoid = v.k0::oid and t.ctid = v.at`,
    values,
  );
  await transaction.script(silence.after);
  return { rows: count };
}

async function silenceOf(
  transaction: Transaction,
  { live, triggers }: RestoredTable,
): Promise<Silence | undefined> {
  // PostgreSQL 15 added has_parameter_privilege.
  const role = await selectOne<{
    isSuper: boolean;
    isOwner: boolean;
    canAsk: boolean;
    was: string;
  }>(
    transaction,
    `select current_setting('is_superuser')::boolean as "isSuper",
       current_setting('server_version_num')::integer >= 150000 as "canAsk",
       current_setting('session_replication_role') as was,
       (select bool_and(pg_has_role(relowner, 'usage')) from pg_class
        where oid = any($1::oid[])) as "isOwner"`,
    [live.family],
  );
  const firesAlways = triggers.some(({ altersRows, enabled }) => altersRows && enabled !== 'O');
  if (!firesAlways && (role.isSuper || (role.canAsk && (await maySetRole(transaction))))) {
    return {
      before: ['set local session_replication_role = replica'],
      after: [`set local session_replication_role = ${quoteText(role.was)}`],
    };
  }
  if (!role.isOwner || transaction.isSandboxed) return undefined;
  // Other sessions never see the triggers off: they wait for this transaction before they write.
  const firing = triggers.filter(({ enabled }) => enabled !== 'R');
  const alter = (table: string, action: string, name: string): string =>
    `alter table only ${table} ${action} trigger ${quoteName(name)}`;
  return {
    // A table cannot be altered while it has checks waiting.
    before: [
      'set constraints all immediate',
      ...firing.map(({ table, name }) => alter(table, 'disable', name)),
    ],
    after: [
      ...firing.map(({ table, name, enabled }) =>
        alter(table, enabled === 'A' ? 'enable always' : 'enable', name),
      ),
      'set constraints all deferred',
    ],
  };
}

async function maySetRole(transaction: Transaction): Promise<boolean> {
  const { rows } = await transaction.query(
    `select has_parameter_privilege('session_replication_role', 'set')`,
  );
  return rows[0]?.[0] === 't';
}

function notCorrected({ isSandboxed }: Transaction, names: string, label: string): Warning {
  const what = `Triggers changed ${names} of ${label} on the way back`;
  if (isSandboxed) {
    const message = `${what}. The real run puts that right if this role owns the table.`;
    return { code: 'UNDO_INEXACT', message };
  }
  return {
    code: 'UNDO_INEXACT',
    message:
      `${what}, and their values stay. Only a role that owns the table, or may set ` +
      'session_replication_role, can put the old ones back.',
  };
}
