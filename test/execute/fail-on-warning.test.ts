import { check, status, up } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { failure, imports, project } from '../support/project.js';

/** Its table is empty, which a dry run warns of with NO_ROWS. */
async function idleProject() {
  const migration = `${imports}export default defineMigration({
    tables: { t: table('t', row({ id: col.integer().primaryKey() })) },
    up: ({ over }) => [over('t').delete()],
  });`;
  return project(await database('create table t (id int primary key)'), { '1_idle': migration });
}

test('exits 3 on a listed warning, and still reports the rehearsal', async () => {
  const { json } = await idleProject();

  const output = await json('up --dry-run --fail-on-warning not_rehearsed,NO_ROWS');

  expect(output.code).toBe(3);
  expect(output.error.message).toBe('--fail-on-warning met NO_ROWS');
  expect(output.migrations[0].status).toBe('rehearsed');
});

test('fails on any warning where it lists none, and otherwise on those alone', async () => {
  const { options } = await idleProject();

  const error = await failure(up({ ...options, dryRun: true, failOnWarning: true }));
  const { ok } = await up({ ...options, dryRun: true, failOnWarning: 'NOT_REHEARSED' });

  expect(error.code).toBe('CHECK_FAILED');
  expect(ok).toBe(true);
});

test('leaves a real run applied', async () => {
  const { options, write } = await idleProject();
  write('data-migrations/2_stray.sql', '');

  const error = await failure(up({ ...options, failOnWarning: ['IGNORED_FILE'] }));

  expect(error.exitCode).toBe(3);
  expect((await status(options)).migrations[0]?.status).toBe('applied');
});

test('is a problem for check', async () => {
  const { options, write } = await idleProject();
  write('data-migrations/2_stray.sql', '');

  const { problems } = await check({ ...options, failOnWarning: true });

  expect(problems.map(({ message }) => message)).toEqual(['--fail-on-warning met IGNORED_FILE']);
});

test('refuses an unknown code', async () => {
  const { options, json } = project(undefined);

  const output = await json('check --fail-on-warning NO_ROW');
  const error = await failure(check({ ...options, failOnWarning: ['NO_ROW' as never] }));

  expect(output.code).toBe(2);
  expect(output.error.message).toContain('Did you mean NO_ROWS?');
  expect(error.code).toBe('USAGE');
});
