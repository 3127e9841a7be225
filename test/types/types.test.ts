import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { project } from '../support/project.js';
import { typeCheck } from '../support/tools.js';

test('right migrations compile, the examples among them, and a wrong table key, column or value does not', async () => {
  const made = project(undefined, {
    types: readFileSync('test/types/migration.ts', 'utf8'),
    library: readFileSync('test/types/library.ts', 'utf8'),
    steps: readFileSync('test/types/steps.ts', 'utf8'),
  });
  cpSync('data-migrations', join(made.cwd, 'data-migrations'), { recursive: true });
  made.write('package.json', '{ "type": "module" }');
  made.install('vitest', 'zod', '@types/node', '@types/pg');

  expect(await typeCheck(made)).toEqual({ code: 0, stdout: '', stderr: '' });
});
