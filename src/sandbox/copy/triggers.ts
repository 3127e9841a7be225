import { DatamigError } from '../../errors/datamig-error.js';
import { serverErrorOf } from '../../postgres/connection/server-error.js';
import { quoteName, quoteText } from '../../postgres/sql/quote.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { ruleParts, triggerParts } from '../code/definitions.js';
import { isNotTaking } from '../partial/partial-copy.js';
import { raiseMiss } from '../reach/lessons.js';
import type { Reached } from '../reach/reached.js';
import { redirectBound } from '../redirect/redirect.js';
import type { StandIns } from '../redirect/stand-ins.js';
import { inTemp } from '../temp-names.js';
import type { TriggerDefinition } from './blueprint.js';
import { isSkipped } from './skipped-triggers.js';

/** A real table or view, and the temp one that gets its triggers and rules. */
export interface TriggerHost {
  oid: string;
  label: string;
  sql: string;
  isPartial: boolean;
  triggers: readonly TriggerDefinition[];
}

export interface TriggerSetting {
  reached: Reached;
  standIns: StandIns;
  skipTriggers: readonly string[];
}

/** These stand in for a trigger's function that was not followed, and one that cannot be run. */
const unexpected = inTemp('datamig_unexpected');
const barred = inTemp('datamig_barred');
const barredMarker = 'datamig_barred';

export function placeholderStatements(hosts: readonly TriggerHost[]): string[] {
  if (hosts.every(({ triggers }) => triggers.length === 0)) return [];
  const create = (name: string, body: string): string =>
    `create function ${name}() returns trigger language plpgsql as $$ begin ${body} end $$`;
  return [
    create(unexpected, raiseMiss('table', 'tg_argv[0]', 'tg_argv[1]')),
    create(
      barred,
      `raise exception using errcode = '${sqlState.assertFailure}', message = 'barred',
       schema = '${barredMarker}', constraint = tg_name, datatype = tg_argv[0];`,
    ),
  ];
}

/** Gives a copy or a view's twin the triggers and the rules of the real one. */
export function triggerStatements(host: TriggerHost, setting: TriggerSetting): string[] {
  const { reached, standIns, skipTriggers } = setting;
  const owners = [...reached.relations.values()].filter(({ family }) => family.includes(host.oid));
  const triggers = host.triggers
    .filter((trigger) => !skipTriggers.some((skip) => isSkipped(skip, host, trigger)))
    .flatMap((trigger) => {
      const parts = triggerParts(standIns.parser, trigger.definition);
      const conditions = parts.condition ? [redirectBound(parts.condition, standIns)] : [];
      if (host.isPartial) conditions.push(isNotTaking);
      const when = conditions.length > 0 ? `when (${conditions.join(' and ')})` : '';
      const routine = owners
        .flatMap((owner) => owner.triggers)
        .find(({ definition }) => definition === trigger.definition)?.routine;
      const twin = routine ? standIns.routines.get(routine) : undefined;
      let call = parts.functionName + parts.functionArguments;
      if (twin !== undefined) call = inTemp(twin) + parts.functionArguments;
      else if (routine && !reached.routines.has(routine)) {
        call = `${unexpected}(${quoteText(owners[0]?.oid ?? '')}, ${quoteText(host.label)})`;
      } else if (!trigger.executable) call = `${barred}(${quoteText(trigger.functionName)})`;
      return [
        `${parts.beforeTable} ${host.sql} ${parts.afterTable} ${when} execute function ${call}`,
        ...enableStatements(host, 'trigger', trigger),
      ];
    });
  const rules = (owners[0]?.rules ?? [])
    .filter(({ table }) => table === host.oid)
    .flatMap((rule) => {
      const { beforeTable, action } = ruleParts(standIns.parser, rule.definition);
      const create = `${beforeTable} ${host.sql} ${redirectBound(action, standIns)}`;
      return [create, ...enableStatements(host, 'rule', rule)];
    });
  return [...triggers, ...rules];
}

/** `session_replication_role` decides which triggers and rules fire, on a copy as on its table. */
function enableStatements(
  host: TriggerHost,
  kind: 'trigger' | 'rule',
  { name, enabled }: Pick<TriggerDefinition, 'name' | 'enabled'>,
): string[] {
  if (enabled === 'O') return [];
  const mode = enabled === 'A' ? 'always' : 'replica';
  return [`alter table only ${host.sql} enable ${mode} ${kind} ${quoteName(name)}`];
}

/** The error for a trigger that fired, and whose function this role can neither run nor remake. */
export function explainBarred(error: DatamigError): DatamigError | undefined {
  const server = serverErrorOf(error);
  if (server?.code !== sqlState.assertFailure || server.schema !== barredMarker) return undefined;
  const { constraint: trigger, dataType: routine } = server;
  const reason = `Trigger ${trigger} fired, and this role may not execute ${routine}()`;
  return new DatamigError('SANDBOX_UNAVAILABLE', reason, {
    ...error.place,
    hint: `Grant EXECUTE on the function, or leave the trigger out with --skip-trigger ${trigger}.`,
  });
}
