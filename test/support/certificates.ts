import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startServer } from './server.js';
import { giveToServer } from './server-files.js';

export const hasOpenssl = spawnSync('openssl', ['version']).status === 0;

/** Writes `ca`, `other`, and a `server` for localhost that `ca` has signed, as .crt and .key. */
export function makeCertificates(cwd: string) {
  const openssl = (args: string) =>
    execFileSync('openssl', args.split(' '), { cwd, stdio: 'ignore' });
  const newKey = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2';
  for (const name of ['ca', 'other']) {
    openssl(`${newKey} -subj /CN=${name} -keyout ${name}.key -out ${name}.crt`);
  }
  openssl(
    `${newKey} -subj /CN=localhost -addext subjectAltName=DNS:localhost ` +
      '-CA ca.crt -CAkey ca.key -keyout server.key -out server.crt',
  );
}

/** A server with the certificate in `folder`, and these lines in its pg_hba.conf. */
export function startTlsServer(folder: string, rules: readonly string[]) {
  return startServer({
    settings: { ssl: 'on' },
    prepare(data) {
      for (const name of ['server.key', 'server.crt']) cpSync(join(folder, name), join(data, name));
      writeFileSync(join(data, 'pg_hba.conf'), `${rules.join('\n')}\n`);
      giveToServer(data);
    },
  });
}
