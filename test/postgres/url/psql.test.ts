// Each case is put to psql and to datamig, on two servers that have the same databases and roles.
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { type EmbeddedServer, freePort } from '../../../src/embedded/embedded-server.js';
import { Database } from '../../../src/postgres/connection/database.js';
import { connectionConfig } from '../../../src/project/connection-config.js';
import { copyFiles } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { startServer } from '../../support/server.js';

const psqlVersion = spawnSync('psql', ['--version'], { encoding: 'utf8' }).stdout;
const hasPsql = Boolean(psqlVersion);
const home = mkdtempSync(join(tmpdir(), 'datamig-home-'));
const whereAmI = `select concat_ws('|', current_setting('port'), host(inet_server_addr()),
  current_database(),
  current_user, current_setting('search_path'))`;

let one: EmbeddedServer;
let two: EmbeddedServer;
let down: number;

async function prepareServer(settings: Record<string, string>, splitIsReadOnly: boolean) {
  const rules = 'local all tcp_only reject\nlocal all all trust\nhost all all 127.0.0.1/32 trust\n';
  const server = await startServer({
    settings,
    prepare: (data) => writeFileSync(join(data, 'pg_hba.conf'), rules),
  });
  const client = await new pg.Client(server.url).connect();
  for (const name of ['a', 'b', 'ann', 'a+b', 'a b', 'a/b', 'a#b', 'a?b', 'a%2Fb', 'é', 'x/../a']) {
    await client.query(`create database ${pg.escapeIdentifier(name)} ${copyFiles}`);
  }
  await client.query('create user ann; create user "a+n@n"; create user tcp_only');
  await client.query('alter database b set default_transaction_read_only = on');
  await client.query('create database split');
  await client.query(`alter database split set default_transaction_read_only = ${splitIsReadOnly}`);
  await client.end();
  return server;
}

beforeAll(async () => {
  [one, two] = await Promise.all([
    prepareServer({}, true),
    prepareServer({ unix_socket_directories: '/tmp' }, false),
  ]);
  down = await freePort();
  mkdirSync(join(home, 'etc'));
  const files = {
    '.pg_service.conf': `# note\n[shop]\n  host=127.0.0.1\nport=TWO\ndbname=b\ndbname=a\nuser=ann\n
[part]\ndbname=b
      [path]\noptions=-c search_path=x
[spaced]\ndbname = b\n[nested]\nservice=shop\n[empty]\ndbname=
[pair]\nhost=127.0.0.1,127.0.0.1\nport=ONE,TWO\ndbname=split\ntarget_session_attrs=read-write\n`,
    'other.conf': '[shop]\r\ndbname=a+b\r\n',
    'etc/pg_service.conf': '[shop]\ndbname=é\n[part]\nuser=ann\n[system]\ndbname=é\n',
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(home, name), fill(text));
}, 120_000);

afterAll(async () => {
  await Promise.all([one?.stop(), two?.stop()]);
  rmSync(home, { recursive: true });
});

afterEach(() => void vi.unstubAllEnvs());

function fill(text: string) {
  const values: Record<string, string> = {
    ONE: String(one.port),
    TWO: String(two.port),
    DOWN: String(down),
    SOCKET: encodeURIComponent(one.folder),
    BASE: `postgres://postgres@127.0.0.1:${one.port}`,
    HOME: home,
  };
  return text.replace(/ONE|TWO|DOWN|SOCKET|BASE|HOME/g, (name) => values[name] ?? name);
}

/**
 * Whatever a case leaves out leads to the first server, and never to one that the machine may have.
 */
function setEnvironment(variables: Record<string, string> = {}) {
  for (const name of Object.keys(process.env))
    if (/^PG|^DATABASE_URL$/.test(name)) vi.stubEnv(name, undefined);
  const defaults = {
    HOME: home,
    PGHOST: '127.0.0.1',
    PGPORT: 'ONE',
    PGUSER: 'postgres',
    PGSYSCONFDIR: 'HOME/etc',
  };
  for (const [name, value] of Object.entries({ ...defaults, ...variables }))
    vi.stubEnv(name, fill(value) || undefined);
}

function byPsql(url: string) {
  const env = { ...process.env };
  // Before version 15, libpq takes the home folder from the system's user database, not from HOME.
  if (psqlVersion.includes(') 14')) env.PGSERVICEFILE ??= join(home, '.pg_service.conf');
  const { stdout } = spawnSync('psql', ['-XAtwc', whereAmI, ...(url ? [fill(url)] : [])], {
    encoding: 'utf8',
    env,
  });
  return stdout.trim();
}

async function byDatamig(url: string, config = {}) {
  const database = new Database(
    connectionConfig(url ? fill(url) : undefined, config) ?? expect.unreachable(),
  );
  try {
    return await database.read(async (db) => (await db.query(whereAmI)).rows[0]?.[0]);
  } finally {
    await database.close();
  }
}

type Case = [url: string, variables?: Record<string, string>];

describe.skipIf(!hasPsql)('the server, database, role and search path are those of psql', () => {
  test.for<Case>([
    ['BASE/a?dbname=b'],
    ['BASE?dbname=a+b'],
    ['BASE/a?dbname=b&dbname=a%20b'],
    ['BASE/a?db%6Eame=b'],
    ['BASE/a?port=TWO'],
    ['BASE/a?port=ONE&port=TWO&'],
    ['BASE/a?user=a+n%40n'],
    ['BASE/a?host=SOCKET'],
    ['BASE/a+b'],
    ['BASE/a%2Bb'],
    ['BASE/a%2Fb'],
    ['BASE/a/b'],
    ['BASE/a%252Fb'],
    ['BASE/a#b'],
    ['BASE/a%23b'],
    ['BASE/a%3Fb'],
    ['BASE/x/../a'],
    ['BASE/é'],
    ['BASE/%C3%A9'],
    ['postgresql://a+n%40n@127.0.0.1:ONE/a'],
    ['postgres://postgres@SOCKET:ONE/a'],
    ['postgres://postgres@SOCKET:ONE/a?host=127.0.0.1'],
    ['postgres://ann@/a?host=SOCKET'],
    ['postgres://ann@:TWO/a'],
    ['postgres://:TWO'],
    ['postgres://ann@'],
    ['postgres:///?user=a+n@n&dbname=a'],
    ['postgres://', { PGDATABASE: 'b', PGPORT: 'TWO', PGUSER: 'ann' }],
    ['BASE/', { PGDATABASE: 'b' }],
    ['BASE/a', { PGDATABASE: 'b', PGPORT: 'TWO', PGUSER: 'ann' }],
    ['postgres://SOCKET/a?hostaddr=127.0.0.1'],
    ['postgres://SOCKET/a', { PGHOSTADDR: '127.0.0.1' }],
    ['', { PGHOST: '', PGHOSTADDR: '127.0.0.1' }],
    ['', { PGSERVICE: 'shop' }],
    ['', { PGSERVICE: 'shop', PGDATABASE: 'a' }],
    ['', { PGSERVICE: 'part' }],
    ['', { PGSERVICE: 'system' }],
    ['', { PGSERVICE: 'shop', PGSERVICEFILE: 'HOME/other.conf' }],
    ['', { PGSERVICE: 'part', PGSERVICEFILE: 'HOME/other.conf', PGDATABASE: 'a' }],
    ['postgres://?service=shop', { PGSERVICE: 'system' }],
    ['postgres:///a?service=shop'],
    ['postgres://127.0.0.1/a', { PGSERVICE: 'shop' }],
    ['BASE?service=shop'],
    ['BASE/a?service=path', { PGOPTIONS: '-c search_path=y' }],
    ['BASE/a', { PGOPTIONS: '-c search_path=y' }],
    ['BASE/a?options=-c%20search_path%3Da+b', { PGOPTIONS: '-c search_path=y' }],
    ['BASE/a?options=', { PGOPTIONS: '-c search_path=y' }],
    ['BASE/a?target_session_attrs=read-write'],
    ['BASE/b?target_session_attrs=read-only'],
    ['BASE/b?target_session_attrs=primary'],
    ['BASE/a?target_session_attrs=prefer-standby'],
    ['postgres://127.0.0.1:TWO,127.0.0.1:ONE/a'],
    ['postgres://127.0.0.1:DOWN,127.0.0.1:TWO/a'],
    ['postgres://tcp_only@127.0.0.1:ONE,SOCKET:ONE/a'],
    ['postgres://SOCKET:DOWN,127.0.0.1:TWO/a'],
    ['postgres:///a?host=SOCKET,127.0.0.1&port=TWO'],
    ['postgres:///a', { PGHOST: '127.0.0.1,127.0.0.1', PGPORT: 'DOWN,TWO' }],
    ['postgres:///a', { PGHOST: '', PGHOSTADDR: '127.0.0.1,127.0.0.1', PGPORT: 'DOWN,TWO' }],
    ['postgres://127.0.0.1:ONE,127.0.0.1:TWO/split?target_session_attrs=read-write'],
    ['postgres://127.0.0.1:TWO,127.0.0.1:ONE/split?target_session_attrs=read-only'],
    ['postgres://127.0.0.1:TWO,127.0.0.1:ONE/split?target_session_attrs=prefer-standby'],
    ['', { PGSERVICE: 'pair' }],
    [
      'BASE/a?sslmode=disable&connect_timeout=20&application_name=x' +
        '&keepalives=1&gssencmode=disable',
    ],
  ])('%s %o', async ([url, variables]) => {
    setEnvironment(variables);
    const expected = byPsql(url);
    expect(expected).toContain('|');
    expect(await byDatamig(url)).toBe(expected);
  });
});

describe.skipIf(!hasPsql)('what psql refuses is refused by name', () => {
  test.for<[string, ...Case]>([
    ['"nope"', 'BASE/a?service=nope'],
    ['"nope"', 'BASE/a', { PGSERVICE: 'nope' }],
    ['gone.conf', 'BASE/a?service=system', { PGSERVICEFILE: 'HOME/gone.conf' }],
    ['Line 14', 'BASE/a?service=spaced'],
    ['Line 16', 'BASE/a?service=nested'],
    ['port', 'BASE/a?port=abc'],
    ['port (or PGPORT) does not list as many', 'BASE/a?port=ONE,TWO'],
    ['PGHOSTADDR) does not list as many', 'BASE/a?hostaddr=127.0.0.1,127.0.0.1'],
    ['rejects connection', 'postgres://tcp_only@SOCKET:ONE,127.0.0.1:ONE/a'],
    ['read-write', 'postgres://127.0.0.1:ONE,127.0.0.1:TWO/b?target_session_attrs=read-write'],
    ['PGPORT', 'postgres:///a', { PGPORT: 'ONEx' }],
    ['hostaddr', 'BASE/a?hostaddr=localhost'],
    ['does not encode', 'BASE/a%zz'],
    ['not a valid URL', 'BASE/a%00user%00ann'],
    ['parameter database', 'BASE/a?database=b'],
    ['parameter dbName', 'BASE/a?dbName=b'],
    ['parameter username', 'BASE/a?username=ann'],
    ['parameter PGPORT', 'BASE/a?PGPORT=TWO'],
    ['parameter socket', 'BASE/a?socket=SOCKET'],
    ['parameter current_schema', 'BASE/a?current_schema=x'],
    ['parameter Schema', 'BASE/a?Schema=x'],
    ['target_session_attrs', 'BASE/a?target_session_attrs=leader'],
    ['target_session_attrs=read-write', 'BASE/b?target_session_attrs=read-write'],
    ['target_session_attrs=standby', 'BASE/a', { PGTARGETSESSIONATTRS: 'standby' }],
    ['targetServerType=primary', 'BASE/b?targetServerType=primary'],
  ])('%s in %s', async ([named, url, variables]) => {
    setEnvironment(variables);
    expect(byPsql(url)).toBe('');
    expect((await failure(byDatamig(url))).message).toContain(named);
  });
});

test.for<[string, ...Case]>([
  ['dbname is empty', 'BASE/a?dbname='],
  ['dbname is empty', 'BASE?service=empty'],
  ['schema and currentSchema name different', 'BASE/a?schema=x&currentSchema=y'],
  ['search_path is not a list', 'BASE/a?search_path=x,'],
])('what cannot be followed is refused: %s', async ([message, url, variables]) => {
  setEnvironment(variables);
  expect((await failure(byDatamig(url))).message).toContain(message);
});

test.for([
  'BASE/a?schema=public&connection_limit=5&pool_timeout=2&pgbouncer=true' +
    '&socket_timeout=3&statement_cache_size=0',
  'BASE/a?ApplicationName=x&prepareThreshold=0&reWriteBatchedInserts=true' +
    '&loadBalanceHosts=true&targetServerType=any',
  'BASE/a?database=a&ssl=0&statement_timeout=5000&supa=base-pooler.x&schema=',
])('parameters that pick nothing else do no harm: %s', async (url) => {
  setEnvironment();
  expect(await byDatamig(url)).toBe(fill('ONE|127.0.0.1|a|postgres|"$user", public'));
});

test('options as URLSearchParams writes them', async () => {
  setEnvironment();
  const query = new URLSearchParams({ options: '-c jit=off -c search_path=x' });
  expect(await byDatamig(`BASE/a?${query}`)).toMatch(/\|x$/);
});

test("pg's socket: URL", async () => {
  setEnvironment();
  expect(await byDatamig(`socket://ann@${one.folder}?db=b`)).toContain(fill('ONE|b|ann'));
});

test("the config's connection goes before a service, which fills in the rest", async () => {
  setEnvironment({ PGSERVICE: 'shop' });
  expect(await byDatamig('', { connection: { database: 'a' } })).toContain(
    fill('TWO|127.0.0.1|a|ann'),
  );
});

test('PGSERVICE alone names a database', () => {
  setEnvironment({ PGSERVICE: 'shop', PGHOST: '', PGPORT: '', PGUSER: '' });
  expect(connectionConfig(undefined, {})).toMatchObject({
    servers: [[{ port: two.port }, { port: two.port }]],
    database: 'b',
  });
});

test('a service file with a byte-order mark is read', async () => {
  writeFileSync(
    join(home, 'marked.conf'),
    `\uFEFF${readFileSync(join(home, 'other.conf'), 'utf8')}`,
  );
  setEnvironment({ PGSERVICE: 'shop', PGSERVICEFILE: 'HOME/marked.conf' });
  expect(await byDatamig('')).toContain('|a+b|');
});

describe('with no host', () => {
  test("the socket in libpq's usual folder is used", async () => {
    setEnvironment({ PGHOST: '' });
    expect(await byDatamig('postgres://ann@:TWO/a')).toContain(fill('TWO|a|ann'));
  });

  test('localhost is used where that socket refuses the role', async () => {
    setEnvironment({ PGHOST: '' });
    expect(await byDatamig('postgres://tcp_only@:TWO/a')).toContain(
      fill('TWO|127.0.0.1|a|tcp_only'),
    );
  });

  test('localhost is used where there is no such socket', async () => {
    setEnvironment({ PGHOST: '' });
    expect(await byDatamig('postgres://ann@:ONE/a')).toContain(fill('ONE|127.0.0.1|a|ann'));
  });
});
