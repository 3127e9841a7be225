import type { ErrorReport } from '../errors/datamig-error.js';
import { programCommand } from '../input/package-manager.js';
import { dependsOn, packagesOf } from '../input/packages.js';
import { shellWord } from '../input/shell-word.js';
import type { CommandName } from '../options/option-spec.js';
import { flagsOf } from './flags.js';
import { printable } from './terminal.js';

/** The flags that choose the project and its database. A command without them would reach another. */
const carriedFlags = ['--config', '--dir', '--env-file', '--database-url'];

const mention =
  /(?<![\w/.-])datamig (init|new|up|down|status|check|mark|pause|resume|prune|(?=--help))(?![\w/])/g;

/**
 * Rewrites the commands in one of datamig's own sentences, such as `datamig up`, so that they work
 * where they are read: through the project's package manager, and with the flags of this command.
 */
export function runnable(text: string, args: readonly string[] = process.argv.slice(2)): string {
  return text.replace(mention, (_, command: CommandName | '', offset: number) => {
    const rest = text.slice(offset + `datamig ${command}`.length);
    if (command === '' || rest.startsWith(' --help')) return `${program()} ${command}`;
    return printable([program(), command, ...flagsToCarry(command, args)].join(' '));
  });
}

export function runnableHint({ hint, migration }: ErrorReport): string {
  if (migration === undefined) return runnable(hint);
  return runnable(hint.replaceAll('mark <name>', () => `mark ${shellWord(migration)}`));
}

/** A local install is not on the path of the user's shell, and a global one is. */
function program(): string {
  const packages = packagesOf(process.cwd());
  if (!dependsOn(packages, 'datamig')) return 'datamig';
  return programCommand(packages, 'datamig');
}

function flagsToCarry(command: CommandName, args: readonly string[]): string[] {
  const accepted = flagsOf(command).map(({ long }) => long);
  return args.flatMap((arg, index) => {
    const [flag = '', ...parts] = arg.split('=');
    if (!carriedFlags.includes(flag) || !accepted.includes(flag)) return [];
    const value = parts.length > 0 ? parts.join('=') : args[index + 1];
    // A URL may hold a password.
    if (flag === '--database-url') return `${flag} <url>`;
    return value === undefined ? [] : `${flag} ${shellWord(value)}`;
  });
}
