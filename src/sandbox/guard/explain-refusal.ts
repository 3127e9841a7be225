import { DatamigError } from '../../errors/datamig-error.js';
import { serverErrorOf } from '../../postgres/connection/server-error.js';
import { contextOf } from '../../postgres/connection/statement-context.js';
import { qualifiedName } from '../../postgres/sql/quote.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { transactionControl } from '../../postgres/sql/statement-guard.js';
import { functionsIn } from '../../secrets/server-message.js';
import type { TriggerHost } from '../copy/triggers.js';

const writePattern = new RegExp(
  String.raw`\b(?:insert\s+into|update|delete\s+from|merge\s+into)\s+(?:only\s+)?(${qualifiedName})`,
  'iu',
);

/** A command such as `DROP TABLE` or `nextval()`, which no translation of a message changes. */
const commandPattern = /\b[A-Z]{2,}(?: [A-Z]{2,})*\b|\w+\(\)/;

/** Says what the guard stopped and how to go on. Any other error is returned as it is. */
export function explainRefusal(
  error: DatamigError,
  where: 'dry run' | 'test',
  hosts: readonly TriggerHost[] = [],
): DatamigError {
  const server = serverErrorOf(error);
  if (server?.code === sqlState.activeTransaction && server.routine === 'call_bool_check_hook') {
    return transactionControl('set transaction read write').at(error.place);
  }
  if (server?.code !== sqlState.readOnlyTransaction) return error;
  const details = { ...error.place, cause: server, sqlState: server.code };
  const command = commandPattern.exec(server.message)?.[0] ?? 'the statement';
  const isDml = /^(INSERT|UPDATE|DELETE|MERGE|SELECT)/.test(command);
  const written = isDml
    ? writePattern.exec(server.where ?? contextOf(server).text ?? '')?.[1]
    : undefined;
  const act = isDml ? `${command} on ${written ?? 'a real table'}` : command;

  // The context lists the innermost function first, so the last one that belongs to a trigger started it.
  const frames = functionsIn(server);
  const triggers = hosts.flatMap(({ label, triggers: own }) =>
    own.map((trigger) => ({ ...trigger, label })),
  );
  const culprits = triggers.filter(
    ({ functionName }) =>
      functionName === frames.find((frame) => triggers.some((t) => t.functionName === frame)),
  );
  const culprit = culprits.find(({ label }) => label === error.place.table) ?? culprits[0];
  if (culprit) {
    const reason = `Trigger ${culprit.name} on ${culprit.label} tried ${act}, which has no copy that it can reach, and the dry run refused it`;
    return new DatamigError('SANDBOX_WRITE', reason, {
      ...details,
      hint: `Declare that table in the migration's tables, or leave the trigger out with --skip-trigger ${culprit.name}. Only skipping helps if the function names the table's schema, or has pg_temp last in its own search_path.`,
    });
  }
  const through = frames.length > 0 ? ` in function ${frames[0]}` : '';
  return new DatamigError(
    'SANDBOX_WRITE',
    `The ${where} refused ${act}${through}: it can write to its temp tables only`,
    {
      ...details,
      hint: isDml
        ? "Declare the table in the migration's tables, and name it by its key in db or by tables.KEY.ref in raw SQL, never with its schema."
        : `A ${where} is a read-only transaction, which refuses DDL, TRUNCATE and real sequences. Move DDL to a schema migration, and use delete().`,
    },
  );
}
