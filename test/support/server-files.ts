import { execFileSync } from 'node:child_process';
import { unprivilegedUser } from '../../src/embedded/embedded-server.js';

export function giveToServer(path: string) {
  const user = unprivilegedUser();
  if (user) execFileSync('chown', ['-R', `${user.uid}:${user.gid}`, path]);
}
