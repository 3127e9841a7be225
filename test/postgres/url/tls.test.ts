import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { status } from 'datamig';
import { expect, onTestFinished, test } from 'vitest';
import { hasOpenssl, makeCertificates, startTlsServer } from '../../support/certificates.js';
import { failure, project } from '../../support/project.js';
import { withParts } from '../../support/server.js';

test.skipIf(!hasOpenssl)('TLS with a private CA, and a Unix socket', async () => {
  const { cwd, cli } = project(undefined);
  makeCertificates(cwd);
  const server = await startTlsServer(cwd, [
    'local all all scram-sha-256',
    'hostssl all all 127.0.0.1/32 scram-sha-256',
  ]);
  onTestFinished(server.stop);
  const url = withParts(server.url, { hostname: 'localhost' });
  const connect = (query: string, ca?: string) =>
    status({
      cwd,
      databaseUrl: `${url}${query}`,
      config: ca ? { connection: { ssl: { ca: readFileSync(join(cwd, ca), 'utf8') } } } : {},
    });

  for (const query of ['', '?sslmode=prefer', '?sslmode=require', '?sslmode=verify-full'])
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
  expect((await failure(connect('?sslmode=disable'))).hint).toContain('sslmode');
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
