import { chmodSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { imports, project } from '../../support/project.js';

test.for(['tmp', 'node_modules'])('loading leaves no copy of a file in %s', async (cache) => {
  const { cwd, write, cli } = project(undefined, {
    '1_a': `${imports} export const key: string = 'sesame';
      export default defineMigration({ tables: {}, up: ({ once }) => [once(() => key)] });`,
  });
  write('password.ts', `export const password: string = 'sesame';`);
  write(
    'datamig.config.ts',
    `import { password } from './password';
      export default { dir: password && 'sesame' && 'data-migrations' };`,
  );
  chmodSync(join(cwd, 'datamig.config.ts'), 0o600);
  for (const folder of new Set(['tmp', cache])) mkdirSync(join(cwd, folder));

  expect((await cli('check', { TMPDIR: join(cwd, 'tmp'), JITI_FS_CACHE: 'true' })).code).toBe(0);

  const holders = readdirSync(cwd, { recursive: true, withFileTypes: true })
    .filter(
      (entry) =>
        entry.isFile() && readFileSync(join(entry.parentPath, entry.name)).includes('sesame'),
    )
    .map(({ name }) => name);
  expect(holders.sort()).toEqual(['1_a.ts', 'datamig.config.ts', 'password.ts']);
});
