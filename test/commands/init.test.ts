import { join } from 'node:path';
import { init } from 'datamig';
import { expect, test } from 'vitest';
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
