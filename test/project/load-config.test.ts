import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { check, status } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { bin, failure, project, start } from '../support/project.js';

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
        `import { defineConfig } from 'datamig'; const dir: string = 'db';
          export default defineConfig({ dir, databaseUrl: '${db.url}' });`,
      );
      write('db/1_a.ts', incrementSource());
      chmodSync(cwd, 0o555);

      const { code } = await cli('up');

      chmodSync(cwd, 0o755);
      expect(code).toBe(0);
      expect(await db.lines(tally())).toEqual(['1|1']);
    },
  );

  test.for<[string, (url: string) => string | Buffer]>([
    ['datamig.config.cjs', (url) => `module.exports = { databaseUrl: '${url}' };`],
    ['datamig.config.mts', (url) => utf16(`export default {\n databaseUrl: '${url}' };`)],
    ['.datamigrc.json', (url) => `\uFEFF{ "databaseUrl": "${url}" }`],
    ['.datamigrc.yaml', (url) => utf16(`# note\ndatabaseUrl: ${url}\n`)],
    ['package.json', (url) => `{ "datamig": { "databaseUrl": "${url}" } }`],
    ['package.json', (url) => `\uFEFF{ "datamig": { "databaseUrl": "${url}" } }`],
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

  test.for([
    ['.datamigrc.json', '', 'it is empty', 'Write {} in it'],
    ['.datamigrc.json', '\uFEFF\r\n', 'it is empty', 'Write {} in it'],
    ['.datamigrc.yaml', '', 'it is empty', 'Write {} in it'],
    ['datamig.config.js', '', 'it is empty', 'export default'],
    ['package.json', '{ "datamig": "db" }', 'datamig key is not an object', 'Correct'],
    ['.datamigrc.json', '{\r\n  // note\r\n  "dir": "a"\r\n}', 'line 2 has a comment', 'JSON'],
    ['.datamigrc.json', '/* note */\n{}', 'line 1 has a comment', 'JSON'],
    ['.datamigrc.json', '{\n  "dir": "a",\n}', 'line 2 has a trailing comma', 'JSON'],
    ['.datamigrc.json', '{\n  "dir": "a"\n', 'ends too soon, on line 2', 'JSON'],
    ['.datamigrc.json', "{\n\n  'dir': 'a' }", 'line 3 is not valid JSON', 'JSON'],
  ])('%s as %j gets a message for its format', async ([name = '', text = '', reason, hint]) => {
    const { write, cwd } = project(undefined);
    write(name, text);
    const error = await failure(status({ cwd }));
    expect(error.message).toContain(reason);
    expect(error.hint).toContain(hint);
  });

  test('the paths of tsconfig.json work in the config, and not in a migration', async () => {
    const db = await database();
    const { write, cwd } = project(undefined, {
      '1_a': `import '@/lib/env';\n${incrementSource()}`,
    });
    write('tsconfig.json', '\uFEFF{ // note\n "extends": "./configs/base", }');
    write(
      'configs/base.json',
      '{ "compilerOptions": { "baseUrl": "../src", /* note */ "paths": { "@/*": ["*"] } } }',
    );
    write('src/lib/env.ts', `export { url } from 'lib/url.js';`);
    write('src/lib/url.ts', `export const url: string = '${db.url}';`);
    write(
      'datamig.config.ts',
      `import { url } from '@/lib/env'; export default { databaseUrl: url };`,
    );

    const { database: address, problems } = await check({ cwd });

    expect(address).toContain(db.name);
    expect(problems.map(({ code }) => code).sort()).toEqual(['APPLICATION_IMPORT', 'INVALID_FILE']);
  });

  test('a tsconfig.json that does not load is no matter to a config without paths', async () => {
    const db = await database();
    const { write, cwd } = project(undefined);
    write('tsconfig.json', '{ "extends": "@tsconfig/not-installed" }');
    write('datamig.config.ts', `export default { databaseUrl: '${db.url}' };`);
    expect((await status({ cwd })).database).toContain(db.name);
  });

  test('all problems are reported at once', async () => {
    const { write, cwd } = project(undefined);
    write(
      'datamig.config.js',
      `export default { databseUrl: 'postgres://u:secret@h/d', timeout: '5 fortnights', workers: 0,
        dryRun: { maxCopySize: 5 }, connection: { hots: 'x' } }`,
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
    ['package.json', '{\n"datamig": { "databaseUrl": secret } }', 'line 2 is not valid JSON'],
    ['datamig.config.ts', '', 'it is empty'],
    ['.env', 'DATABASE_URL=postgres://u:123#secret@h/d', 'starts a comment'],
    ['.env', 'DATABASE_URL=postgres://u:secret@$' + '{HOST}/d', 'not expanded'],
  ])(
    'a broken %s is named, and its password is not (%#)',
    async ([name = '', content = '', message = '']) => {
      const { write, cli } = project(undefined);
      write(name, content);
      const { code, stdout, stderr } = await cli('status --json');
      expect(code).toBe(2);
      expect(stderr).toContain(message);
      expect(stdout + stderr).not.toContain('secret');
    },
  );
});
