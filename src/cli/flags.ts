import { InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../errors/datamig-error.js';
import type { CommandName, OptionUse } from '../options/option-spec.js';
import { optionsOf } from '../options/read-table.js';

/**
 * A command's flags, from the options table. Commander is given no defaults, since a default would
 * then pass for a flag and win over the config.
 */
export function flagsOf(command: CommandName): Option[] {
  return [...optionsOf(command)].flatMap(([name, use]) => {
    if (use.flag === undefined) return [];
    const { fromText, choices } = use.kind;
    const option = new Option(use.flag, helpOf(use));
    // --param is given once for each value, and the library takes them all as `params`.
    if (name === 'params') option.attributeName = () => name;
    if (use.group) option.helpGroup(use.group);
    if (use.isRequired) option.makeOptionMandatory();
    if (choices) option.choices(choices);
    if (fromText) {
      option.argParser((text: string, earlier: never) => {
        try {
          return fromText(text, earlier) as never;
        } catch (error) {
          throw new InvalidArgumentError(messageOf(error));
        }
      });
    }
    if (use.negatedHelp === undefined) return option;
    const negated = new Option(use.flag.replace('--', '--no-'), use.negatedHelp);
    if (use.group) negated.helpGroup(use.group);
    return [option, negated];
  });
}

function helpOf({ help, kind, default: fallback = kind.bare }: OptionUse): string | undefined {
  if (typeof fallback !== 'string' && typeof fallback !== 'number') return help;
  if (help === undefined) return `default: ${fallback}`;
  return `${help} (default: ${fallback})`;
}
