import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

const migration = `import { defineMigration } from 'datamig';
  export default defineMigration({ tables: {}, up: ({ once }) => [once(async () => {})] });`;

test('only a command that needs Kysely waits for its several hundred files', async () => {
  const { cli } = project(await database(), { '1_nothing': migration });
  const loadsKysely = async (args: string) => {
    const { code, stderr } = await cli(args, { NODE_DEBUG: 'esm' });
    expect(code).toBe(0);
    return stderr.includes('node_modules/kysely/');
  };

  expect(await loadsKysely('--help')).toBe(false);
  expect(await loadsKysely('up')).toBe(true);
  expect(await loadsKysely('status')).toBe(false);
});
