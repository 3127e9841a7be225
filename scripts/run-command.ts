import { ok } from 'node:assert';
import { type SpawnSyncReturns, spawnSync } from 'node:child_process';

/** Runs a shell command as a user would in that folder. */
export function attempt(
  cwd: string,
  command: string,
  env: Record<string, string> = {},
): SpawnSyncReturns<string> {
  // npm run hands its own project down through npm_* variables.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
  );
  return spawnSync(command, {
    cwd,
    shell: true,
    encoding: 'utf8',
    env: { ...Object.fromEntries(inherited), ...env },
  });
}

/** Gives what a command prints, and throws if it fails. */
export function run(cwd: string, command: string, env: Record<string, string> = {}): string {
  const { status, stdout, stderr } = attempt(cwd, command, env);
  ok(status === 0, `${command} exited with ${status}\n${stdout}\n${stderr}`);
  return stdout;
}
