import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { status } from 'datamig';
import { expect, onTestFinished, test } from 'vitest';
import { failure, project } from '../../support/project.js';
import { startServer, withParts } from '../../support/server.js';
import { giveToServer } from '../../support/server-files.js';

const hasOpenssl = spawnSync('openssl', ['version']).status === 0;

test.skipIf(!hasOpenssl)('TLS with a private CA, and a Unix socket', async () => {
  const { cwd, cli } = project(undefined);
  const openssl = (args: string) =>
    execFileSync('openssl', args.split(' '), { cwd, stdio: 'ignore' });
  const newKey = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2';
  for (const name of ['ca', 'other'])
    openssl(`${newKey} -subj /CN=${name} -keyout ${name}.key -out ${name}.crt`);
  openssl(
    `${newKey} -subj /CN=localhost -addext subjectAltName=DNS:localhost ` +
      '-CA ca.crt -CAkey ca.key -keyout server.key -out server.crt',
  );
  const server = await startServer({
    settings: { ssl: 'on' },
    prepare(data) {
      for (const name of ['server.key', 'server.crt']) cpSync(join(cwd, name), join(data, name));
      writeFileSync(
        join(data, 'pg_hba.conf'),
        'local all all scram-sha-256\nhostssl all all 127.0.0.1/32 scram-sha-256\n',
      );
      giveToServer(data);
    },
  });
  onTestFinished(server.stop);
  const url = withParts(server.url, { hostname: 'localhost' });
  const connect = (query: string, ca?: string) =>
    status({
      cwd,
      databaseUrl: `${url}${query}`,
      config: ca ? { connection: { ssl: { ca: readFileSync(join(cwd, ca), 'utf8') } } } : {},
    });

  for (const query of ['', '?sslmode=require', '?sslmode=verify-full'])
    expect((await connect(query, 'ca.crt')).ok).toBe(true);
  expect(
    await cli(`status --database-url ${url}?sslmode=require&sslrootcert=ca.crt`),
  ).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^Database: .*\n$/),
  });
  expect(await failure(connect('?sslmode=require'))).toMatchObject({
    exitCode: 4,
    hint: expect.stringContaining('sslrootcert'),
  });
  expect((await failure(connect('?sslmode=no-verify', 'other.crt'))).message).toContain(
    'certificate',
  );
  expect((await failure(connect('?sslmode=disable', 'ca.crt'))).message).toContain('contradict');
  expect((await failure(connect(''))).hint).toContain('sslmode');
  expect((await connect('?hostaddr=127.0.0.1', 'ca.crt')).ok).toBe(true);
  expect(
    (await failure(connect('?hostaddr=127.0.0.1&host=127.0.0.1', 'ca.crt'))).message,
  ).toContain('altnames');

  const socket =
    `postgres://postgres:${new URL(url).password}@/postgres` +
    `?host=${server.folder}&port=${server.port}`;
  expect((await status({ cwd, databaseUrl: socket })).database).toBe(
    `postgres@${server.folder}:${server.port}/postgres`,
  );
});
