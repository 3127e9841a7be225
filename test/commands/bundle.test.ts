import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type BuildOptions, build } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { counters, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

const application = `
  import { init, up } from 'datamig';
  import migration from './data-migrations/1_a';

  const outcome = (call) => call.then(({ migrations }) => migrations.map((each) => each.status), (error) => error.hint);
  async function main() {
    const migrations = { '1_a': migration };
    console.log(JSON.stringify({
      noFolder: await outcome(up()),
      dryRun: await outcome(up({ migrations, dryRun: true })),
      up: await outcome(up({ migrations, undo: true })),
      files: await outcome(up({ cwd: process.argv[2] })),
      init: await outcome(init()),
    }));
  }
  main();`;

const banner = /--banner:js="(.*)"/.exec(readFileSync('docs/library.md', 'utf8'))?.[1] ?? '';

describe('a minified esbuild bundle, with no node_modules beside it', () => {
  test.for<[string, BuildOptions]>([
    ['app.cjs', { format: 'cjs' }],
    ['app.mjs', { format: 'esm', banner: { js: banner } }],
  ])('runs imported migrations as %s, and reads files too', async ([name, format]) => {
    const db = await database(counters(3));
    const source = project(db, { '1_a': incrementSource(), '2_b': incrementSource() });
    source.install();
    source.write('app.js', application);
    source.write('datamig.config.ts', 'export default { analyze: false as boolean };');
    const deployed = project(db);
    deployed.remove('data-migrations');

    const { warnings, metafile } = await build({
      entryPoints: [join(source.cwd, 'app.js')],
      outfile: join(deployed.cwd, name),
      bundle: true,
      minify: true,
      platform: 'node',
      metafile: true,
      ...format,
    });
    source.remove('node_modules');
    const { stdout, stderr } = await deployed.node([name, source.cwd]);

    expect(warnings).toEqual([]);
    // A project that lacks typescript could not be bundled, and one that has it would carry it.
    expect(Object.keys(metafile?.inputs ?? {}).join()).not.toContain('node_modules/typescript');
    expect(stderr).toBe('');
    expect(JSON.parse(stdout)).toEqual({
      noFolder: expect.stringContaining('up({ migrations })'),
      dryRun: ['rehearsed'],
      up: ['applied'],
      files: ['applied'],
      init: expect.stringContaining('keep datamig external'),
    });
    expect(await db.lines(tally())).toEqual(['2|3']);
  });
});

test.for(['cjs', 'esm'] as const)('a %s bundle may leave datamig external', async (format) => {
  const db = await database(counters(3));
  const made = project(db, { '1_a': incrementSource() });
  made.install();
  made.write(
    'app.js',
    `import { up } from 'datamig';
    import * as module from './data-migrations/1_a';
    up({ migrations: { '1_a': module } });`,
  );
  const outfile = join(made.cwd, format === 'esm' ? 'out.mjs' : 'out.cjs');
  const settings = { bundle: true, minify: true, platform: 'node', format, outfile } as const;
  await build({ ...settings, entryPoints: [join(made.cwd, 'app.js')], external: ['datamig'] });

  expect(await made.node([outfile])).toMatchObject({ code: 0, stderr: '' });
  expect(await db.lines(tally())).toEqual(['1|3']);
});

test('a package that was installed without its build says what to do', async () => {
  const { cwd, node } = project(undefined);
  const folder = join(cwd, 'node_modules', 'datamig');
  mkdirSync(folder, { recursive: true });
  for (const path of ['package.json', 'bin', 'entry']) {
    cpSync(path, join(folder, path), { recursive: true });
  }
  const [command, required, imported] = await Promise.all([
    node([join(folder, 'bin', 'datamig.js'), 'up']),
    node(['-e', "require('datamig/testing')"]),
    node(['--input-type=module', '-e', "import { up } from 'datamig'"]),
  ]);

  expect(command).toMatchObject({ code: 2, stderr: expect.stringContaining('npm pack <git URL>') });
  expect(required.stderr).toContain('npm pack <git URL>');
  expect(imported.stderr).toContain('datamig-is-not-built--run-npx-datamig-for-help');
});
