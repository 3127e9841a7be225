import { basename, join, resolve } from 'node:path';
import { newMigration } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';
import { read } from '../support/read.js';
import { passed, tools } from '../support/tools.js';

describe('the generated test', () => {
  test.for([
    ['Vitest', { devDependencies: { vitest: '*' } }, '.ts', tools.vitest],
    ['Jest', { devDependencies: { jest: '*' } }, '.js', tools.jest],
    [
      'Jest with ES modules',
      { type: 'module', scripts: { test: 'jest' } },
      '.js',
      ['--experimental-vm-modules', ...tools.jest],
    ],
    ['node:test', {}, '.mjs', ['--test']],
    [
      'node:test with TypeScript',
      { type: 'module', devDependencies: { typescript: '*' } },
      '.ts',
      tools.jiti,
    ],
    [
      'datamig-test',
      { packageManager: 'pnpm@10.0.0', devDependencies: { typescript: '*' } },
      '.ts',
      [resolve('bin/datamig-test.js')],
    ],
  ] as const)(
    'passes under %s, and fails when the migration changes a row',
    async ([, manifest, extension, command]) => {
      const { options, write, install, node } = project(await database(counters(1)));
      write('package.json', JSON.stringify(manifest));
      install('vitest', '@jest/globals');

      const [migration = '', testFile = ''] = (
        await newMigration({ ...options, name: 'countUp', table: 'counters' })
      ).created;

      expect(basename(testFile)).toMatch(new RegExp(`^\\d{14}_count_up\\.test\\${extension}$`));
      expect(await node([...command, testFile])).toMatchObject(passed);
      write(
        join('data-migrations', basename(migration)),
        read(migration).replace('return undefined', 'return { n: 41 }'),
      );
      const { code, stdout, stderr } = await node([...command, testFile]);
      expect(code).toBe(1);
      expect(stdout + stderr).toMatch(/n"?: 41/);
    },
  );

  test("outlasts Vitest's own time limit", async () => {
    const { options, write, install, node } = project(await database(counters(1)));
    write('package.json', JSON.stringify({ devDependencies: { vitest: '*' } }));
    install('vitest');

    const { created } = await newMigration({ ...options, name: 'slow', table: 'counters' });

    const impatient = tools.vitest.map((arg) => arg.replace(/(?<=--testTimeout=)\d+/, '1'));
    expect(await node([...impatient, created[1] ?? ''])).toMatchObject(passed);
  });
});
