import { DatamigError } from '../../errors/datamig-error.js';
import { serverErrorOf } from '../../postgres/connection/server-error.js';
import { contextOf } from '../../postgres/connection/statement-context.js';
import { qualifiedName } from '../../postgres/sql/quote.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { transactionControl } from '../../postgres/sql/statement-guard.js';
import { functionsIn } from '../../secrets/server-message.js';
import type { TriggerHost } from '../copy/triggers.js';
import { type RefusalAdvice, refusalAdvice } from './refusal-advice.js';
import { useCopies } from './statement-judge.js';

const writePattern = new RegExp(
  String.raw`\b(?:insert\s+into|update|delete\s+from|merge\s+into)\s+` +
    String.raw`(?:only\s+)?(${qualifiedName})`,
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
  const frames = functionsIn(server);
  const command = commandPattern.exec(server.message)?.[0] ?? 'the statement';
  if (!/^(INSERT|UPDATE|DELETE|MERGE|SELECT(?! INTO))/.test(command)) {
    return refusal(command, refusalAdvice(command));
  }
  const written = writePattern.exec(server.where ?? contextOf(server).text ?? '')?.[1];
  return refusal(`${command} on ${written ?? 'a real table'}`, {
    why: 'it can write to its temp tables only',
    hint: useCopies,
  });

  function refusal(act: string, { why, hint }: RefusalAdvice): DatamigError {
    const culprit = triggerBehind(frames, hosts, error.place.table);
    if (culprit) {
      const reason =
        `Trigger ${culprit.name} on ${culprit.label} tried ${act} in function ${frames[0]}, ` +
        'by code that cannot be pointed at a copy, and the dry run refused it';
      return new DatamigError('SANDBOX_WRITE', reason, {
        ...details,
        hint:
          'Dynamic SQL, and code in other languages than SQL and PL/pgSQL, find a copy by its ' +
          "bare name only. Declare that table in the migration's tables, or leave the trigger " +
          `out with --skip-trigger ${culprit.name}.`,
      });
    }
    const through = frames.length > 0 ? ` in function ${frames[0]}` : '';
    const reason = `The ${where} refused ${act}${through}: ${why}`;
    return new DatamigError('SANDBOX_WRITE', reason, { ...details, hint });
  }
}

/** `frames` has the innermost function first. The triggers of `table` are likelier than others. */
function triggerBehind(
  frames: readonly string[],
  hosts: readonly TriggerHost[],
  table: string | undefined,
): { name: string; label: string } | undefined {
  const triggers = hosts.flatMap(({ label, triggers: own }) =>
    own.map((trigger) => ({ ...trigger, label })),
  );
  for (const frame of frames) {
    const culprits = triggers.filter(({ functionName }) => functionName === frame);
    if (culprits.length > 0) return culprits.find(({ label }) => label === table) ?? culprits[0];
  }
  return undefined;
}
