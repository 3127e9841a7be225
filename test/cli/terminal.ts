import { spawnSync } from 'node:child_process';
import { shortLived } from '../support/node-flags.js';
import { bin, start } from '../support/project.js';

// util-linux's script gives a command a terminal.
export const hasScript = spawnSync('script', ['-qec', 'true', '/dev/null']).status === 0;

/** Runs the command line on a terminal of 80 columns. With `stdoutTo`, only stderr is on it. */
export function onTerminal(cwd: string, url: string, args: string, stdoutTo = '') {
  const redirect = stdoutTo && `> ${stdoutTo}`;
  const node = `'${process.execPath}' ${shortLived.join(' ')}`;
  const command = `stty cols 80 rows 24; exec ${node} '${bin}' ${args} ${redirect}`;
  return start('script', ['-qefc', command, '/dev/null'], cwd, {
    DATABASE_URL: url,
    TERM: 'xterm',
    SHELL: '/bin/sh',
  });
}
