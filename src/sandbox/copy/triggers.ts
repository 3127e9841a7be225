import { DatamigError } from '../../errors/datamig-error.js';
import { quoteName } from '../../postgres/sql/quote.js';
import type { TriggerDefinition } from './blueprint.js';

/** A real table or view, and the temp one that gets its triggers. */
export interface TriggerHost {
  label: string;
  sql: string;
  triggers: readonly TriggerDefinition[];
}

/** A trigger is skipped by its name, or by `table.name` or `schema.table.name`. */
export function isSkipped(
  skip: string,
  { label }: TriggerHost,
  { name }: TriggerDefinition,
): boolean {
  return skip === name || `.${label}.${name}`.endsWith(`.${skip}`);
}

export function triggerStatements(host: TriggerHost, skips: readonly string[]): string[] {
  return host.triggers
    .filter((trigger) => !skips.some((skip) => isSkipped(skip, host, trigger)))
    .map(({ name, definition, onTable, executable, functionName }) => {
      if (!executable) {
        throw new DatamigError(
          'SANDBOX_UNAVAILABLE',
          `Trigger ${name} cannot be put on a copy: this role may not execute ${functionName}()`,
          {
            hint: `Grant EXECUTE on the function, or leave the trigger out with --skip-trigger ${name}.`,
            table: host.label,
          },
        );
      }
      const afterName = definition.indexOf('TRIGGER ') + quoteName(name).length;
      return (
        definition.slice(0, afterName) +
        definition.slice(afterName).replace(onTable, () => ` ON ${host.sql} `)
      );
    });
}
