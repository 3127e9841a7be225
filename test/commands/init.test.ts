import { join } from 'node:path';
import { init, newMigration } from 'datamig';
import { expect, test } from 'vitest';
import { bareProject } from '../support/bare-project.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';
import { read } from '../support/read.js';
import { passed, typeCheck } from '../support/tools.js';

test('init writes a config and an example that compiles but does not run, and overwrites nothing', async () => {
  const made = project(await database());
  made.remove('data-migrations');
  made.install('@types/node');

  const { created } = await init({ cwd: made.cwd });

  expect(created).toEqual(
    ['datamig.config.ts', 'data-migrations/_example.ts'].map((path) => join(made.cwd, path)),
  );
  expect(await typeCheck(made)).toMatchObject(passed);
  expect(await made.cli('up')).toMatchObject({ code: 0, stdout: 'Nothing to apply.\n' });
  made.write('datamig.config.ts', 'export default {}; // mine');
  expect(await init({ cwd: made.cwd })).toMatchObject({ created: [], kept: created });
  expect(read(created[0])).toContain('mine');
});

const nestLike = {
  'package.json': JSON.stringify({
    scripts: { build: 'nest build' },
    dependencies: { datamig: '*', typeorm: '*' },
    devDependencies: { jest: '*', 'ts-jest': '*' },
    jest: { rootDir: 'src' },
  }),
  'pnpm-lock.yaml': '',
  'tsconfig.json': '{ "compilerOptions": { "outDir": "dist" } }',
  'tsconfig.build.json': '{ "extends": "./tsconfig.json", "exclude": ["test"] }',
};

test('init says what it found and did, and a second init does nothing', async () => {
  const { cli, json, cwd } = bareProject(nestLike);

  const { stdout } = await cli('init');

  expect(stdout.split('\n')).toEqual([
    'This project uses pnpm, TypeScript, Jest, TypeORM.',
    'created datamig.config.ts',
    'created data-migrations/_example.ts',
    'created data-migrations/_jest.config.json',
    'edited tsconfig.build.json: "exclude" has "data-migrations" and "datamig.config.ts", ' +
      'to keep the build as it was',
    'Keep TypeORM for the schema. To use both in a deploy, see:',
    expect.stringMatching(/docs\/schema-tools\.md$/),
    'Next: pnpm exec datamig new <name> --table <table>',
    '',
  ]);
  const edited = read(join(cwd, 'tsconfig.build.json'));
  expect(await json('init')).toMatchObject({
    created: [],
    edited: [],
    todo: [],
    found: { packageManager: 'pnpm', language: 'ts', testRunner: 'jest', schemaTools: ['TypeORM'] },
    testCommand: 'pnpm exec jest --config data-migrations/_jest.config.json',
  });
  expect(read(join(cwd, 'tsconfig.build.json'))).toBe(edited);
});

test('new without init writes the test config, and names what the build needs', async () => {
  const { cwd } = bareProject(nestLike);

  const first = await newMigration({ cwd, name: 'first' });

  expect(first.createdConfig).toBe(join(cwd, 'data-migrations/_jest.config.json'));
  expect(first.todo).toEqual([
    expect.stringContaining('Add "data-migrations" to "exclude" in tsconfig.build.json'),
  ]);
  const second = await newMigration({ cwd, name: 'second' });
  expect(second.createdConfig).toBeUndefined();
  expect(second.todo).toEqual([]);
});
