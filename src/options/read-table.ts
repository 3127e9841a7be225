import type { CommandName, OptionSpec, OptionUse } from './option-spec.js';
import { optionTable } from './option-table.js';

export const optionSpecs: readonly (readonly [name: string, spec: OptionSpec])[] =
  Object.entries(optionTable);

/** The options that a command takes, by their public names. */
export function optionsOf(command: CommandName): Map<string, OptionUse> {
  const uses = new Map<string, OptionUse>();
  for (const [name, spec] of optionSpecs) {
    if (!spec.commands.includes(command)) continue;
    uses.set(spec.publicName ?? name, { ...spec, ...spec.except?.[command] });
  }
  return uses;
}

/** Where the config has an option, if it has it. A key at the top has no section. */
export function configPlaceOf(
  name: string,
  { config }: OptionSpec,
): { section: string | undefined; field: string } | undefined {
  if (config === undefined) return undefined;
  if (config === true) return { section: undefined, field: name };
  const [field = name, section] = config.split('.').reverse();
  return { section, field };
}
