import { up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { freePort } from '../../src/embedded/embedded-server.js';
import { counters, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';
import { withParts } from '../support/server.js';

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
    expect(code).toBe(4);
    expect(stderr).toEqual(
      expect.stringContaining(
        `error CONNECTION_FAILED: Cannot connect to me@127.0.0.1:${port}/shop: ` +
          'connect ECONNREFUSED',
      ),
    );
    expect(stderr).not.toContain('secret');
  });
});
