import { listProblems } from '../errors/datamig-error.js';
import { usage } from '../errors/usage.js';
import { type Check, checkFields } from '../input/check-fields.js';
import type { CommandName } from './option-spec.js';
import { optionsOf } from './read-table.js';

/** The options of one command as they were given, once they have passed their checks. */
export interface CheckedOptions {
  command: CommandName;
  values: object;
}

/** Throws unless the command takes these options, with these values, together. */
export function checkOptions(command: CommandName, values: object): CheckedOptions {
  if (Reflect.get(values, 'client') !== undefined && !optionsOf(command).has('client')) {
    throw usage(
      'client is not known to the commands, which open their own connections',
      'Pass databaseUrl, or config: { connection }. To run on your client, call runMigration.',
    );
  }
  const required = [...optionsOf(command)].filter(([, use]) => use.isRequired);
  assertOptions(
    values,
    checksOf(command),
    required.map(([name]) => name),
  );
  assertCompatible(command, values);
  return { command, values };
}

/** The check of each option that the library takes for a command. */
export function checksOf(command: CommandName): Record<string, Check> {
  const uses = [...optionsOf(command)].filter(([, use]) => !use.isCliOnly);
  return Object.fromEntries(uses.map(([name, use]) => [name, use.kind.check]));
}

/** A misspelt option must not pass, since `dryrun: true` would run for real. */
export function assertOptions(
  values: object,
  checks: Readonly<Record<string, Check>>,
  required?: readonly string[],
): void {
  const problems = checkFields(values, checks, required);
  const [first] = problems;
  if (problems.length > 1) throw usage(listProblems('The options are not valid', problems));
  if (first !== undefined) throw usage(first);
}

/** Enforces the table's `mode`, `notWith` and `needs`. */
export function assertCompatible(command: CommandName, values: object): void {
  const uses = optionsOf(command);
  const isOn = (name: string): boolean => (Reflect.get(values, name) ?? false) !== false;
  const label = (name: string): string => uses.get(name)?.flag?.split(' ')[0] ?? `a ${name}`;
  const given = [...uses].filter(([name]) => isOn(name));

  // This comes first, because whoever gives such an option believes that nothing will be written.
  for (const [name, { mode }] of given) {
    if (mode === 'dry run' && !isOn('dryRun')) {
      throw usage(`${label(name)} works only in a dry run`, 'Add --dry-run. Nothing was run.');
    }
  }
  for (const [name, { notWith, needs }] of given) {
    if (notWith && isOn(notWith)) throw usage(`Give ${label(notWith)} or ${label(name)}, not both`);
    if (needs && !isOn(needs)) throw usage(`${label(name)} works only with ${label(needs)}`);
  }
}
