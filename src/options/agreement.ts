// This file only fails to compile, with the option's name, where the options table and a public
// type disagree.
import type { Config } from './config-type.js';
import type { CommandName } from './option-spec.js';
import type { OptionTable } from './option-table.js';
import type { OptionsByCommand } from './public-options.js';

type RowName = keyof OptionTable;

type LibraryName<Name extends RowName> = OptionTable[Name] extends { publicName: infer Public }
  ? Public
  : Exclude<Name, CliOnlyName>;

type CliOnlyName = {
  [Name in RowName]: OptionTable[Name] extends { isCliOnly: true } ? Name : never;
}[RowName];

type TakenBy<Command> = {
  [Name in RowName]: Command extends OptionTable[Name]['commands'][number]
    ? LibraryName<Name>
    : never;
}[RowName];

type TopConfigName = {
  [Name in RowName]: OptionTable[Name] extends { config: true } ? Name : never;
}[RowName];

type ConfigPath = Extract<OptionTable[RowName], { config: string }>['config'];

type DeclaredInConfig =
  Exclude<keyof Config, 'dryRun'> | `dryRun.${keyof NonNullable<Config['dryRun']>}`;

type InOneOnly<Left, Right> = Exclude<Left, Right> | Exclude<Right, Left>;

type None<Names extends never> = Names;

export type DisagreeingOptions = None<
  {
    [Command in CommandName]: InOneOnly<TakenBy<Command>, keyof OptionsByCommand[Command]>;
  }[CommandName]
>;

export type DisagreeingConfig = None<InOneOnly<TopConfigName | ConfigPath, DeclaredInConfig>>;
