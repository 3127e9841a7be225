import { join } from 'node:path';
import { newMigration } from 'datamig';
import { afterEach, expect, test, vi } from 'vitest';
import { bareProject } from '../support/bare-project.js';
import { read } from '../support/read.js';

afterEach(() => void vi.unstubAllEnvs());

const using = (...names: string[]) => ({
  devDependencies: Object.fromEntries(names.map((name) => [name, '*'])),
});

// test/stacks runs these commands with the real package managers.
test.for([
  ['npx vitest run', { 'package.json': using('vitest') }],
  ['npx jiti', { 'package.json': using('typescript') }],
  ['pnpm exec datamig-test', { 'package.json': using('typescript'), 'pnpm-lock.yaml': '' }],
  ['yarn jest', { 'package.json': using('jest'), 'yarn.lock': '' }],
  ['yarn node --test', { 'package.json': {}, 'yarn.lock': '', '.pnp.cjs': '' }],
  ['bun test', { 'package.json': {}, 'bun.lock': '' }],
  ['bunx vitest run', { 'package.json': using('vitest'), 'bun.lockb': '' }],
  [
    'pnpm exec vitest run',
    { 'package.json': { ...using('vitest'), packageManager: 'pnpm@10.0.0' }, 'yarn.lock': '' },
  ],
  [
    'npx vitest run --config data-migrations/_vitest.config.mjs',
    { 'package.json': using('vitest'), 'vite.config.ts': '' },
  ],
] as const)('the test command is %s', async ([command, files]) => {
  vi.stubEnv('npm_config_user_agent', undefined);
  const { cwd } = bareProject(files);

  expect((await newMigration({ cwd, name: 'x' })).testCommand).toBe(command);
});

test.for([
  ['yarn vitest run', { packageManager: 'yarn@1.22.22' }, {}],
  ['yarn run --top-level vitest run', { packageManager: 'yarn@4.0.0' }, {}],
  ['yarn jest', { packageManager: 'yarn@4.0.0' }, using('jest')],
] as const)('in a workspace with Vitest at its root, it is %s', async ([command, root, own]) => {
  const { cwd } = bareProject({
    'package.json': { ...using('vitest'), ...root, workspaces: ['packages/*'] },
    'packages/db/package.json': own,
  });

  const { testCommand } = await newMigration({ cwd: join(cwd, 'packages/db'), name: 'x' });

  expect(testCommand).toBe(command);
});

test("a project with its own lock file does not take the surrounding workspace's tools", async () => {
  const { cwd } = bareProject({
    'package.json': { ...using('vitest'), packageManager: 'yarn@4.0.0', workspaces: ['apps/*'] },
    'example/package.json': {},
    'example/package-lock.json': '',
  });

  const { testCommand } = await newMigration({ cwd: join(cwd, 'example'), name: 'x' });

  expect(testCommand).toBe('node --test');
});

test('with two lock files, the package manager that is running decides', async () => {
  vi.stubEnv('npm_config_user_agent', 'npm/11.0.0 node/v20.19.0');
  const files = { 'package.json': using('vitest'), 'yarn.lock': '', 'package-lock.json': '' };

  const { testCommand } = await newMigration({ cwd: bareProject(files).cwd, name: 'x' });

  expect(testCommand).toBe('npx vitest run');
});

test("under pnpm, a Jest test does not import what only Jest's own packages can find", async () => {
  const { cwd } = bareProject({
    'package.json': using('jest', 'ts-jest', '@types/jest'),
    'pnpm-lock.yaml': '',
  });

  const { created } = await newMigration({ cwd, name: 'x' });

  expect(read(created[1])).not.toContain('@jest/globals');
});
