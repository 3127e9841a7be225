import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { init } from 'datamig';
import { expect, test } from 'vitest';
import { bareProject } from '../support/bare-project.js';
import { read } from '../support/read.js';
import { passed } from '../support/tools.js';

const ours = ['data-migrations', 'datamig.config.ts'];
const emits = { compilerOptions: { outDir: 'dist' } };

function application(files: Record<string, string | Buffer | object>) {
  return bareProject({ 'package.json': {}, 'src/main.ts': 'export {};', ...files });
}

test('a build gives the same files after init, and keeps what it inherited', async () => {
  const { cwd, node } = application({
    'configs/base.json': {
      compilerOptions: { rootDir: '../src', outDir: '../dist' },
      exclude: ['../scripts'],
    },
    'tsconfig.json': { extends: './configs/base' },
    'scripts/broken.ts': 'not TypeScript',
  });

  await init({ cwd });

  expect(await node([resolve('node_modules/typescript/bin/tsc')])).toMatchObject(passed);
  expect(existsSync(join(cwd, 'dist/main.js'))).toBe(true);
});

test.for([
  ['has no list', { 'tsconfig.json': emits }, 'tsconfig.json', ['node_modules', 'dist', ...ours]],
  [
    'is beside the one for the editor',
    { 'tsconfig.json': emits, 'tsconfig.build.json': { extends: './tsconfig', exclude: [] } },
    'tsconfig.build.json',
    ours,
  ],
  [
    'is named by the build script',
    {
      'package.json': { scripts: { build: 'rimraf dist && tsc -p tsconfig.app.json' } },
      'tsconfig.json': emits,
      'tsconfig.app.json': { ...emits, exclude: [] },
    },
    'tsconfig.app.json',
    ours,
  ],
  [
    'is named by nest-cli.json',
    {
      'nest-cli.json': { compilerOptions: { tsConfigPath: 'app.json' } },
      'tsconfig.json': emits,
      'app.json': { ...emits, exclude: [] },
    },
    'app.json',
    ours,
  ],
  [
    'extends a package',
    {
      'node_modules/@shop/base/tsconfig.json': emits,
      'tsconfig.json': { extends: ['@shop/base'], exclude: [] },
    },
    'tsconfig.json',
    ours,
  ],
  [
    'takes in the config only',
    { 'tsconfig.json': { ...emits, include: ['src', '*.ts'], exclude: [] } },
    'tsconfig.json',
    ['datamig.config.ts'],
  ],
] as const)('init edits a build config that %s', async ([, files, name, exclude]) => {
  const { cwd } = application(files);

  const { edited, todo } = await init({ cwd });

  expect(edited.map(({ path }) => path)).toEqual([join(cwd, name)]);
  expect(JSON.parse(read(join(cwd, name))).exclude).toEqual(exclude);
  expect(todo).toEqual([]);
});

test.for([
  ['emits nothing', { compilerOptions: { noEmit: true, outDir: 'dist' } }],
  ['looks in src alone', { ...emits, include: ['./src/**/*'] }],
  ['lists its files', { ...emits, files: ['src/main.ts'] }],
  ['has its root around them', { compilerOptions: { outDir: 'dist', rootDir: '.' } }],
  ['excludes them already', { ...emits, exclude: ['./data-migrations/', '**/*.config.ts'] }],
] as const)('init leaves alone a build config that %s', async ([, tsconfig]) => {
  const { cwd } = application({ 'tsconfig.json': tsconfig });

  expect(await init({ cwd })).toMatchObject({ edited: [], todo: [] });
  expect(read(join(cwd, 'tsconfig.json'))).toBe(JSON.stringify(tsconfig));
});

const saved = (list: string) =>
  `\uFEFF{\r\n  // Zoë's\r\n  "compilerOptions": { "outDir": "o" },\r\n  "exclude": [${list}],\r\n}`;

test.for(['utf8', 'utf16le'] as const)('the edit keeps a file as %s saved it', async (encoding) => {
  const { cwd } = application({ 'tsconfig.json': Buffer.from(saved('"o"'), encoding) });

  await init({ cwd });

  expect(readFileSync(join(cwd, 'tsconfig.json'))).toEqual(
    Buffer.from(saved('"o", "data-migrations", "datamig.config.ts"'), encoding),
  );
});

test.for([
  ['is not valid UTF-8', Buffer.from(saved('').slice(1), 'latin1'), {}],
  ['is not UTF-8', Buffer.from(saved(''), 'utf16le').swap16(), {}],
  ['JSON', Buffer.from('{ "compilerOptions": { outDir'), {}],
  ['which is not installed', Buffer.from('{ "extends": "@shop/base" }'), {}],
  ['extends itself', Buffer.from('{ "extends": "./tsconfig.json" }'), {}],
  ['can move the output', Buffer.from(saved('')), { 'data-migrations/_old.ts': '' }],
] as const)('init names the edit, and does not make it, with "%s"', async ([why, bytes, more]) => {
  const { cwd } = application({ 'tsconfig.json': bytes, ...more });

  const { edited, todo } = await init({ cwd });

  expect(edited).toEqual([]);
  expect(todo).toHaveLength(1);
  expect(todo[0]).toContain(
    'Add "data-migrations" and "datamig.config.ts" to "exclude" in tsconfig.json',
  );
  expect(todo[0]).toContain(why);
  expect(readFileSync(join(cwd, 'tsconfig.json'))).toEqual(bytes);
});
