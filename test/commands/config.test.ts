import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { status, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { freePort } from '../../src/embedded/embedded-server.js';
import { counters, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { bin, failure, project, start } from '../support/project.js';
import { withParts } from '../support/server.js';

const utf16 = (text: string) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le');

describe('config files', () => {
  test.for(['module', 'commonjs'])(
    'TypeScript loads in a read-only %s project with nothing installed',
    async (type) => {
      const db = await database(counters(1));
      const { write, cli, cwd } = project(undefined);
      write('package.json', JSON.stringify({ type }));
      write(
        'datamig.config.ts',
        `import { defineConfig } from 'datamig'; const dir: string = 'db'; export default defineConfig({ dir, databaseUrl: '${db.url}' });`,
      );
      write('db/1_a.ts', incrementSource());
      chmodSync(cwd, 0o555);

      const { code } = await cli('up');

      chmodSync(cwd, 0o755);
      expect([code, await db.lines(tally())]).toEqual([0, ['1|1']]);
    },
  );

  test.for<[string, (url: string) => string | Buffer]>([
    ['datamig.config.cjs', (url) => `module.exports = { databaseUrl: '${url}' };`],
    ['datamig.config.mts', (url) => utf16(`export default {\n databaseUrl: '${url}' };`)],
    ['.datamigrc.json', (url) => `\uFEFF{ "databaseUrl": "${url}" }`],
    ['.datamigrc.yaml', (url) => utf16(`# note\ndatabaseUrl: ${url}\n`)],
    ['package.json', (url) => `{ "datamig": { "databaseUrl": "${url}" } }`],
    ['.env', (url) => `\uFEFFexport DATABASE_URL = "${url}" # note\r\n`],
    ['.env', (url) => utf16(`OTHER=1\nDATABASE_URL=${url}\n`)],
  ])('%s names the database (%#), also from a subfolder', async ([name, content]) => {
    const db = await database();
    const { write, cwd } = project(undefined, { '1_a': incrementSource() });
    write('package.json', '{}');
    write(name, content(db.url));
    write('src/deep/file', '');

    for (const folder of [cwd, join(cwd, 'src/deep')]) {
      expect(await start(process.execPath, [bin, 'status'], folder).done).toMatchObject({
        code: 0,
        stdout: expect.stringContaining('1 pending'),
        stderr: expect.stringContaining(db.name),
      });
    }
  });

  test('all problems are reported at once', async () => {
    const { write, cwd } = project(undefined);
    write(
      'datamig.config.js',
      `export default { databseUrl: 'postgres://u:secret@h/d', timeout: '5 fortnights', workers: 0, dryRun: { maxCopySize: 5 }, connection: { hots: 'x' } }`,
    );

    const error = await failure(status({ cwd }));

    expect(error.message.split('\n  - ').slice(1)).toEqual([
      'databseUrl is not known. Did you mean databaseUrl?',
      "timeout must be a duration such as '500ms', '30s' or '10m', of at most 24 days",
      'workers must be a whole number from 1 to 64',
      "dryRun.maxCopySize must be a size such as '256MB' or '10GB'",
      'connection.hots is not known. Did you mean host?',
    ]);
  });

  test.for([
    ['.datamigrc.json', '{ "connection": { "password": secret } }', 'Cannot load'],
    ['.datamigrc.yaml', 'databaseUrl: postgres://u:secret@h/d\n  oops: [', 'on line 2'],
    [
      'datamig.config.ts',
      `export default { databaseUrl: 'postgres://u:secret@h/d' oops }`,
      'Syntax error',
    ],
    ['package.json', '\uFEFF{ "datamig": { "databaseUrl": "secret" } }', 'byte-order mark'],
    ['datamig.config.ts', '', 'it is empty'],
    ['.env', 'DATABASE_URL=postgres://u:123#secret@h/d', 'starts a comment'],
    ['.env', 'DATABASE_URL=postgres://u:secret@$' + '{HOST}/d', 'not expanded'],
  ])(
    'a broken %s is named, and its password is not (%#)',
    async ([name = '', content = '', message = '']) => {
      const { write, cli } = project(undefined);
      write(name, content);
      const { code, stdout, stderr } = await cli('status --json');
      expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
      expect(stdout + stderr).not.toContain('secret');
    },
  );
});

describe('the database', () => {
  test('is the flag, else the config, else DATABASE_URL, else .env, else the PG* variables', async () => {
    const db = await database();
    const { json, write, remove } = project(undefined);
    const named = (name: string) => withParts(db.url, { pathname: name });
    const { hostname, port, username, password } = new URL(db.url);
    const variables = {
      PGHOST: hostname,
      PGPORT: port,
      PGUSER: username,
      PGPASSWORD: decodeURIComponent(password),
      PGDATABASE: 'by_variables',
    };
    const used = async (args: string, env = {}) =>
      (await json(args, { ...variables, ...env })).database.split('/')[1];
    write('.env', `DATABASE_URL=${named('by_file')}`);
    write('.datamigrc.json', JSON.stringify({ databaseUrl: named('by_config') }));

    expect(await used(`status --database-url ${named('by_flag')}`)).toBe('by_flag');
    expect(await used('status', { DATABASE_URL: named('by_env') })).toBe('by_config');
    remove('.datamigrc.json');
    expect(await used('status', { DATABASE_URL: named('by_env') })).toBe('by_env');
    expect(await used('status')).toBe('by_file');
    remove('.env');
    expect(await used('status')).toBe('by_variables');
    expect(await json('status')).toMatchObject({
      code: 2,
      error: { message: 'No database is configured' },
    });
  });

  test('a password with #/%@ works encoded, and raw gets a hint before any connection; neither is printed', async () => {
    const password = '12#a/b%c@d';
    const db = await database();
    const role = await db.role('', password);
    const { cli } = project(undefined);

    const outputs = [
      await cli(`status --json --database-url ${role.url}`),
      await cli(
        `status --json --database-url ${role.url.replace(encodeURIComponent(password), password)}`,
      ),
      await cli(`status --json --databse-url=${role.url}`),
      await cli(`status --json ${role.url} extra`),
    ];

    expect(outputs.map(({ code }) => code)).toEqual([0, 2, 2, 2]);
    expect(outputs[1]?.stderr).toMatch(/^error INVALID_CONFIG: .*must be encoded\n.*%23/);
    expect(JSON.stringify(outputs)).not.toMatch(/12(#|%23)|c(@|%40)d/);
  });

  test('is not DATABASE_URL where the config reads a variable that is unset', async () => {
    const { write, json } = project(await database());
    write('datamig.config.js', 'export default { databaseUrl: process.env.UNSET_SHOP_URL };');
    expect(await json('up')).toMatchObject({
      code: 2,
      error: { message: expect.stringContaining('databaseUrl is undefined') },
    });
  });

  test('a password can come from an async function', async () => {
    const db = await database(counters(1));
    const url = new URL(db.url);
    const connection = { password: async () => decodeURIComponent(url.password) };
    const { cwd } = project(undefined, { '1_a': incrementSource() });
    await up({ cwd, config: { databaseUrl: withParts(db.url, { password: '' }), connection } });
    expect(await db.lines(tally())).toEqual(['1|1']);
  });

  test('one that cannot be reached is exit 4, with its address', async () => {
    const port = await freePort();
    const { code, stderr } = await project(
      { url: `postgres://me:secret@127.0.0.1:${port}/shop` },
      { '1_a': incrementSource() },
    ).cli('up');
    expect([code, stderr]).toEqual([
      4,
      expect.stringContaining(
        `error CONNECTION_FAILED: Cannot connect to me@127.0.0.1:${port}/shop: connect ECONNREFUSED`,
      ),
    ]);
    expect(stderr).not.toContain('secret');
  });
});
