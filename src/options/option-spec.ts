import type { OptionKind } from './kinds.js';

/** The commands, under their names on the command line. The last two are in the library only. */
export type CommandName =
  | 'init'
  | 'new'
  | 'up'
  | 'down'
  | 'status'
  | 'check'
  | 'mark'
  | 'pause'
  | 'resume'
  | 'prune'
  | 'runSlice'
  | 'runMigration';

/** How one command takes an option. */
export interface OptionUse {
  kind: OptionKind;
  /** The library's name for it, where that is not its name in the table. */
  publicName?: string;
  isRequired?: boolean;
  /** As `--help` shows it. An option with none is an argument, or is in the library only. */
  flag?: string | undefined;
  /** The help of a second flag, `--no-…`, which turns a toggle off. */
  negatedHelp?: string;
  /** The default is added to it. */
  help?: string;
  /** The heading in `--help`. */
  group?: string;
  /** True where the command line acts on the flag itself, and the library does not take it. */
  isCliOnly?: boolean;
  /** Written as a user would give it. */
  default?: unknown;
  /** Refuses the option outside a dry run. */
  mode?: 'dry run' | undefined;
  /** Another option without which this one is refused. */
  needs?: string;
  /** Another option with which this one is refused. */
  notWith?: string | undefined;
}

/** One row of the options table. */
export interface OptionSpec extends OptionUse {
  /** The commands that take it. A row with none is a config key only. */
  commands: readonly CommandName[];
  /** True for a config key of the same name, or else a path such as `dryRun.tempBuffers`. */
  config?: true | string;
  /** True where a migration's field of the same name comes between the option and the config. */
  inMigration?: true;
  /** What differs for some of the commands. */
  except?: Partial<Record<CommandName, Partial<OptionUse>>>;
}
