import { join } from 'node:path';
import { check, status } from 'datamig';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { connectionConfig } from '../../src/project/connection-config.js';
import { loadEnv } from '../../src/project/load-env.js';
import { loadProject, type ProjectOptions } from '../../src/project/load-project.js';
import { namingVariables } from '../../src/project/named-database.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';

type Files = Record<string, string | Buffer>;

const url = (name: string) => `postgres://u:secret@localhost/${name}`;
const env = (name: string) => `DATABASE_URL=${url(name)}\n`;
const braced = (name: string) => `\${${name}}`;
const config = (value: string) => `export default { databaseUrl: ${value} };`;
const latin1 = (text: string) => Buffer.from(text, 'latin1');

function folderWith(files: Files): string {
  const { cwd, write } = project(undefined);
  for (const [name, content] of Object.entries(files)) write(name, content);
  return cwd;
}

/** The name of the database that is chosen, and the codes of the warnings. Nothing connects. */
async function chosen(files: Files, options: ProjectOptions = {}, from = '.'): Promise<string> {
  const loaded = await loadProject(join(folderWith(files), from), options);
  const name = connectionConfig(options.databaseUrl, loaded.config)?.database ?? 'none';
  return [name, ...loaded.warnings.map(({ code }) => code)].join(' ');
}

beforeEach(() => {
  for (const name of namingVariables) vi.stubEnv(name, undefined);
});
afterEach(() => {
  loadEnv([]);
  vi.unstubAllEnvs();
});

describe('.env.local', () => {
  test.for<[string, Files, string]>([
    ['is read alone', {}, 'local'],
    ['is read beside a .env with no database', { '.env': 'A=1\nDATABASE_URL=' }, 'local'],
    ['loses to .env', { '.env': env('usual') }, 'usual OTHER_DATABASE'],
    ['loses to the PG* of .env', { '.env': 'PGDATABASE=usual' }, 'usual OTHER_DATABASE'],
    [
      'may differ in password and tuning',
      { '.env': 'DATABASE_URL=postgres://u:other@localhost:5432/local?connection_limit=1' },
      'local',
    ],
    [
      'adds nothing to a URL',
      { '.env': 'DATABASE_URL=postgres://u@localhost', '.env.local': 'PGDATABASE=local' },
      'u OTHER_DATABASE',
    ],
    ['may be broken if it is not needed', { '.env': env('usual'), '.env.local': 'a\0\0' }, 'usual'],
    ['is seen by the config', { 'datamig.config.js': config('process.env.DATABASE_URL') }, 'local'],
    [
      'is seen by a config that throws without it',
      {
        'env.ts': 'export const url = new URL(process.env.DATABASE_URL).href;',
        'datamig.config.ts': `import { url } from './env'; ${config('url')}`,
      },
      'local',
    ],
    [
      "loses to the config's default",
      { 'datamig.config.js': config(`process.env.DATABASE_URL ?? '${url('usual')}'`) },
      'usual OTHER_DATABASE',
    ],
    [
      'loses in a variable that the config reads',
      {
        '.env': `SHOP=${url('usual')}`,
        '.env.local': `SHOP=${url('local')}`,
        'datamig.config.js': config('process.env.SHOP'),
      },
      'usual OTHER_DATABASE',
    ],
    [
      'gives a variable that .env lacks',
      { '.env': `DATABASE_URL=${url(braced('NAME'))}`, '.env.local': 'NAME=local' },
      'local',
    ],
    [
      'does not replace the database of .env when the config needs it',
      {
        '.env': 'PGDATABASE=usual',
        '.env.local': `${env('local')}FOLDER=a`,
        'datamig.config.js': 'export default { dir: process.env.FOLDER.trim() };',
      },
      'usual OTHER_DATABASE',
    ],
  ])('%s', async ([, files, expected]) => {
    expect(await chosen({ '.env.local': env('local'), ...files })).toBe(expected);
  });

  test('loses to the flag and the environment, with no warning', async () => {
    const files = { '.env': env('usual'), '.env.local': env('local') };
    expect(await chosen(files, { databaseUrl: url('flag') })).toBe('flag');
    vi.stubEnv('DATABASE_URL', url('shell'));
    expect(await chosen(files)).toBe('shell');
  });

  test('loses to an embedded server, and is not carried over to the next project', async () => {
    const files = { '.env.local': env('local') };
    expect(await chosen(files)).toBe('local');
    expect(await chosen(files, { mayEmbed: true })).toBe('none');
  });

  test('serves commands that run side by side', async () => {
    const db = await database();
    const cwd = folderWith({
      '.env.local': `DATABASE_URL=${db.url}`,
      'datamig.config.js': config('process.env.DATABASE_URL'),
    });
    const calls = [];
    for (let index = 0; index < 8; index += 1) {
      calls.push(status({ cwd }));
      await new Promise(setImmediate);
    }
    for (const result of await Promise.all(calls)) expect(result.database).toContain(db.name);
  });
});

describe("a workspace root's .env", () => {
  const npm = { 'package.json': '\uFEFF{ "workspaces": ["./apps/*/"] }' };
  test.for<[string, Files, string]>([
    ['npm or Bun', npm, 'root'],
    ['Yarn', { 'package.json': '{ "workspaces": { "packages": ["apps/**"] } }' }, 'root'],
    ['pnpm', { 'pnpm-workspace.yaml': 'packages:\n  - apps/*\n' }, 'root'],
    ['no workspace', { 'package.json': '{}' }, 'none'],
    ['a package that is not listed', { 'package.json': '{ "workspaces": ["libs/*"] }' }, 'none'],
    ['one that is left out', { 'pnpm-workspace.yaml': 'packages: [apps/*, "!**/api"]' }, 'none'],
    ["the package's own .env", { ...npm, 'apps/api/.env': env('own') }, 'own'],
    ['its own .env.local', { ...npm, 'apps/api/.env.local': env('own') }, 'own'],
    ['its own .env with no database', { ...npm, 'apps/api/.env': 'A=1' }, 'root'],
    ["the root's .env.local", { ...npm, '.env.local': env('local') }, 'root OTHER_DATABASE'],
    ['only that', { ...npm, '.env': '', '.env.local': env('local') }, 'local'],
  ])('with %s', async ([, files, expected]) => {
    const all = { '.env': env('root'), 'apps/api/package.json': '{}', ...files };
    expect(await chosen(all, {}, 'apps/api')).toBe(expected);
  });
});

describe('--env-file', () => {
  const files = { '.env': env('usual'), a: env('a'), b: env('b'), pg: 'PGDATABASE=pg', empty: '' };

  test.for<[string[], string]>([
    [['a'], 'a'],
    [['a', 'b'], 'b'],
    [['pg'], 'pg'],
    [['empty'], 'none'],
  ])('%j is read in place of .env', async ([envFile, expected]) => {
    expect(await chosen(files, { envFile })).toBe(expected);
  });

  test('is refused where the environment hides its database', async () => {
    vi.stubEnv('DATABASE_URL', url('b'));
    for (const name of ['a', 'pg']) {
      expect((await failure(chosen(files, { envFile: [name] }))).message).toContain('hides');
    }
    expect(await chosen(files, { envFile: ['b'] })).toBe('b');
    expect(await chosen(files, { envFile: ['empty'] })).toBe('b');
    expect(await chosen(files, { envFile: ['a'], databaseUrl: url('flag') })).toBe('flag');
  });

  test('warns where the config has a database that is not from the file', async () => {
    const options = { envFile: ['a'], config: { databaseUrl: url('own') } };
    expect(await chosen(files, options)).toBe('own OTHER_DATABASE');
    expect(await chosen({ a: `${env('a')}DIRECT_URL=${url('own')}` }, options)).toBe('own');
  });

  test('is refused if it is missing', async () => {
    const error = await failure(status({ cwd: folderWith(files), envFile: 'c' }));
    expect(error.message).toMatch(/^There is no env file .*c$/);
  });

  test("works from the command line, with Prisma's URL and a $ in the password", async () => {
    const db = await database();
    const role = await db.role('', 'pa$word');
    const { write, json } = project(undefined);
    const plain = role.url.replace('%24', '$');
    const tuning = '?schema=public&pgbouncer=true&connection_limit=1&pool_timeout=5';
    write('.env.test', `word=wrong\nOTHER=${plain}\nDATABASE_URL=$OTHER${tuning}`);
    expect(await json('status --env-file .env.test')).toMatchObject({
      code: 0,
      database: expect.stringContaining(db.name),
    });
  });
});

describe('an env file', () => {
  test('has variables expanded in the settings that name the database, and no others', async () => {
    const file = `NAME=pg\nPGDATABASE=${braced('NAME')}\nGREETING=${braced('NAME')}`;
    expect(await chosen({ '.env': file })).toBe('pg');
    expect(process.env.GREETING).toBe(braced('NAME'));
  });

  test.for(['DATABASE_URL', 'PGDATABASE'])(
    'with an unset variable in %s stops only a command that uses it',
    async (name) => {
      const files = { '.env': `${name}=$UNSET` };
      expect((await failure(chosen(files))).message).toContain('UNSET is not set');
      expect(await chosen(files, { config: { databaseUrl: url('own') } })).toBe('own');
    },
  );

  test('gives DIRECT_URL only to a config that asks for it', async () => {
    const files = { '.env': `${env('pooled')}DIRECT_URL=${url('direct')}` };
    const asks = { 'package.json': `{ "datamig": { "databaseUrl": "${braced('DIRECT_URL')}" } }` };
    expect(await chosen(files)).toBe('pooled');
    expect(await chosen({ ...files, ...asks })).toBe('direct');
    const error = await failure(chosen({ '.env': env('pooled'), ...asks }));
    expect(error.message).toContain('DIRECT_URL is not set');
  });

  test('may have Latin-1 on other lines, and a value with it is named', async () => {
    expect(await chosen({ '.env': latin1(`# café\n${env('a')}`) })).toBe('a');
    expect(await chosen({ '.env': latin1(`PLACE=café\n${env('a')}`) })).toBe('a ENV_ENCODING');
  });

  test.for([
    [`A=1\n${env('café')}`, 'DATABASE_URL, on line 2, is not valid UTF-8'],
    [`OTHER=${url('café')}\nDATABASE_URL=$OTHER`, 'not valid UTF-8'],
    ['OTHER=postgres://localhost:123#secret@h/d\nDATABASE_URL=$OTHER', 'must be encoded'],
  ])('is refused where the URL would be misread (%#)', async ([text = '', message]) => {
    expect((await failure(chosen({ '.env': latin1(text) }))).message).toContain(message);
  });

  test("has its warnings in the command's result", async () => {
    const db = await database();
    const cwd = folderWith({ '.env': `DATABASE_URL=${db.url}`, '.env.local': env('local') });
    const { warnings, ok } = await check({ cwd, failOnWarning: 'OTHER_DATABASE' });
    expect(warnings).toMatchObject([{ code: 'OTHER_DATABASE' }]);
    expect(ok).toBe(false);
  });
});
