// Each case is put to psql and to datamig, on a server with TLS and on one without.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import type { EmbeddedServer } from '../../../src/embedded/embedded-server.js';
import { Database } from '../../../src/postgres/connection/database.js';
import { connectionConfig } from '../../../src/project/connection-config.js';
import { hasOpenssl, makeCertificates, startTlsServer } from '../../support/certificates.js';
import { failure } from '../../support/project.js';
import { startServer } from '../../support/server.js';

const hasPsql = spawnSync('psql', ['--version']).status === 0;
const howAmI = `select concat_ws('|', current_setting('port'), current_user, ssl, version)
  from pg_stat_ssl where pid = pg_backend_pid()`;

let home: string;
let secure: EmbeddedServer;
let plain: EmbeddedServer;
let owner: string;

type Case = [url: string, variables?: Record<string, string>];

function fill(text: string) {
  const values: Record<string, string> = {
    SECURE: `localhost:${secure.port}`,
    BY_ADDRESS: `127.0.0.1:${secure.port}`,
    PLAIN: `localhost:${plain.port}`,
    SOCKET: `${encodeURIComponent(secure.folder)}:${secure.port}`,
    HOME: home,
    OWNER: owner,
  };
  return text.replace(/SECURE|BY_ADDRESS|PLAIN|SOCKET|HOME|OWNER/g, (name) => values[name] ?? name);
}

function prepare([url, variables = {}]: Case) {
  for (const name of Object.keys(process.env)) if (/^PG/.test(name)) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries({
    HOME: home,
    PGDATABASE: 'postgres',
    ...variables,
  })) {
    vi.stubEnv(name, fill(value));
  }
  return `postgres://${fill(url)}`;
}

function byPsql(url: string) {
  return spawnSync('psql', ['-XAtwc', howAmI, url], { encoding: 'utf8' }).stdout.trim();
}

async function byDatamig(url: string) {
  const database = new Database(connectionConfig(url, {}) ?? expect.unreachable());
  const ask = database.read(async (db) => (await db.query(howAmI)).rows[0]?.[0]);
  return ask.finally(() => database.close());
}

describe.skipIf(!hasPsql || !hasOpenssl)('logging in', () => {
  beforeAll(async () => {
    home = mkdtempSync(join(tmpdir(), 'datamig-home-'));
    makeCertificates(home);
    const rules = [
      'local all all trust',
      'hostnossl all tls_only 127.0.0.1/32 reject',
      'hostssl all plain_only 127.0.0.1/32 reject',
      'host all scram,postgres 127.0.0.1/32 scram-sha-256',
      'host all clear 127.0.0.1/32 password',
      'host all all 127.0.0.1/32 trust',
    ];
    [secure, plain] = await Promise.all([startTlsServer(home, rules), startServer()]);
    for (const server of [secure, plain]) {
      const client = await new pg.Client(server.url).connect();
      await client.query(`create user ann; create user tls_only; create user plain_only;
        create user scram password 'pw'; create user clear password 'a:b\\c'`);
      await client.end();
    }
    const { uid } = statSync(secure.folder);
    owner = spawnSync('id', ['-nu', String(uid)], { encoding: 'utf8' }).stdout.trim();
    const passwords = `# note\n*:1:*:scram:wrong\r\n${fill('SECURE')}:postgres:scram:pw\r\n
*:*:*:clear:a\\:b\\\\c\n*:*:*:scram:wrong\n`;
    writeFileSync(join(home, 'passwords'), passwords, { mode: 0o600 });
    writeFileSync(join(home, 'open'), passwords, { mode: 0o640 });
  }, 120_000);

  afterAll(async () => {
    await Promise.all([secure?.stop(), plain?.stop()]);
    rmSync(home, { recursive: true });
  });

  afterEach(() => void vi.unstubAllEnvs());

  test.for<Case>([
    ['ann@SECURE'],
    ['plain_only@SECURE'],
    ['scram:pw@PLAIN'],
    ['ann@SECURE?sslmode=disable'],
    ['ann@SECURE?sslmode=allow'],
    ['tls_only@SECURE?sslmode=allow'],
    ['ann@SECURE?sslmode=prefer'],
    ['plain_only@SECURE?sslmode=prefer'],
    ['scram:pw@PLAIN?sslmode=prefer'],
    ['scram:pw@PLAIN', { PGSSLMODE: 'prefer' }],
    ['ann@SECURE?sslmode=prefer&sslrootcert=HOME/other.crt'],
    ['ann@SECURE?sslmode=require&sslrootcert=HOME/ca.crt'],
    ['ann@BY_ADDRESS?sslmode=verify-ca&sslrootcert=HOME/ca.crt'],
    ['ann@SECURE', { PGSSLMODE: 'verify-full', PGSSLROOTCERT: 'HOME/ca.crt' }],
    ['ann@SECURE?ssl_max_protocol_version=TLSv1.2'],
    ['ann@SOCKET?sslmode=verify-full'],
    ['scram:pw@SECURE?channel_binding=require'],
    ['scram:pw@PLAIN?channel_binding=prefer'],
    ['scram@SECURE?passfile=HOME/passwords'],
    ['clear@SECURE', { PGPASSFILE: 'HOME/passwords' }],
    ['scram@PLAIN?passfile=HOME/passwords', { PGPASSWORD: 'pw' }],
    ['ann@SOCKET?requirepeer=OWNER'],
    ['ann@SECURE?requirepeer=daemon'],
  ])('is as in psql: %s %o', async (each) => {
    const url = prepare(each);
    const expected = byPsql(url);
    expect(expected).toContain('|');
    expect(await byDatamig(url)).toBe(expected);
  });

  test.for<[string, ...Case]>([
    ['no encryption', 'tls_only@SECURE?sslmode=disable'],
    ['does not support SSL', 'scram:pw@PLAIN?sslmode=require'],
    ['certificate', 'ann@SECURE?sslmode=verify-ca&sslrootcert=HOME/other.crt'],
    ['certificate', 'ann@SECURE?sslmode=verify-ca'],
    ['altnames', 'ann@BY_ADDRESS?sslmode=verify-full&sslrootcert=HOME/ca.crt'],
    ['PGSSLMODE', 'ann@SECURE', { PGSSLMODE: 'verify_full' }],
    ['channel_binding=require', 'scram:pw@PLAIN?channel_binding=require'],
    ['channel_binding=require', 'ann@SECURE?channel_binding=require'],
    ['channel_binding=require', 'clear:a%3Ab%5Cc@SECURE', { PGCHANNELBINDING: 'require' }],
    ['channel_binding', 'ann@SECURE?channel_binding=always'],
    ['gssencmode', 'ann@SOCKET?gssencmode=require'],
    ['requirepeer=daemon', 'ann@SOCKET?requirepeer=daemon'],
    ['password authentication failed', 'scram@PLAIN?passfile=HOME/passwords'],
    ['password authentication failed', 'ann:wrong@PLAIN,SECURE'],
    ['asks for a password', 'scram@SECURE?passfile=HOME/gone'],
    ['chmod', 'scram@SECURE?passfile=HOME/open'],
  ])('is refused as in psql: %s in %s', async ([named, ...each]) => {
    const url = prepare(each);
    expect(byPsql(url)).toBe('');
    expect((await failure(byDatamig(url))).message).toContain(named);
  });

  // psql has these from version 16 on, so the cases follow its manual.
  test.for<Case>([
    ['ann@SECURE?sslrootcert=system', { SSL_CERT_FILE: 'HOME/ca.crt' }],
    ['scram:pw@SECURE?require_auth=md5,scram-sha-256'],
    ['ann@SECURE?require_auth=none'],
    ['ann@SECURE?require_auth=!password'],
  ])('works with %s', async (each) => {
    expect(await byDatamig(prepare(each))).toContain('|t|');
  });

  test.for<[string, ...Case]>([
    ['certificate', 'ann@SECURE?sslrootcert=system'],
    ['altnames', 'ann@BY_ADDRESS?sslrootcert=system', { SSL_CERT_FILE: 'HOME/ca.crt' }],
    ['needs sslmode=verify-full', 'ann@SECURE?sslrootcert=system&sslmode=require'],
    ['is none, which require_auth', 'ann@SECURE?require_auth=scram-sha-256'],
    ['is none, which require_auth', 'ann@SECURE', { PGREQUIREAUTH: '!none' }],
    ['is password, which require_auth', 'clear:a%3Ab%5Cc@SECURE?require_auth=!password'],
    ['both allows and forbids', 'ann@SECURE?require_auth=md5,!password'],
    ['require_auth has a value', 'ann@SECURE?require_auth=scram'],
  ])('is refused by name: %s in %s', async ([named, ...each]) => {
    expect((await failure(byDatamig(prepare(each)))).message).toContain(named);
  });

  test("sslmode=require checks the certificate unless libpq's meaning is asked for", async () => {
    const url = prepare(['ann@SECURE?sslmode=require']);
    expect((await failure(byDatamig(url))).hint).toContain('sslmode=require checks');
    expect(await byDatamig(`${url}&uselibpqcompat=true`)).toBe(byPsql(url));
  });
});
