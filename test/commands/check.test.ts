import { check, up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, incrementSource } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

const source = (note: string) => `${incrementSource()}// ${note}\n`;
const found = (problems: { code: string; migration?: string }[]) =>
  problems.map(({ code, migration }) => `${code} ${migration ?? ''}`.trim());

test('lists all problems at once, and exits with 3', async () => {
  const db = await database(`${counters(1)} create table loose (id int not null, n int)`);
  const { options, add, remove, write, json } = project(db, {
    '1_edited': source('a'),
    '2_gone': source('b'),
    '4_fine': source('c'),
  });
  await up(options);
  add('1_edited', source('edit'));
  remove('data-migrations/2_gone.ts');
  add('3_late', source('d'));
  add('5_broken', 'const = 1');
  add('6_drifted', incrementSource().replace('n: col.integer()', 'm: col.integer()'));
  add('7_unindexed', incrementSource().replace("table('counters'", "table('loose'"));
  write('app/model.ts', 'export const n = 1;');
  add('8_coupled', `import { n } from '../app/model.js';\n${source('e')}`);
  add('9_one', source('f'));
  add('9_two', source('g'));
  add('10_bad_down', incrementSource('down: () => 5'));

  const { code, ok, problems, error } = await json('check');

  expect(code).toBe(3);
  expect(ok).toBe(false);
  expect(error.code).toBe('CHECK_FAILED');
  expect(found(problems)).toEqual([
    'DUPLICATE_VERSION',
    'INVALID_FILE 5_broken',
    'APPLICATION_IMPORT 8_coupled',
    'INVALID_MIGRATION 10_bad_down',
    'CHECKSUM_MISMATCH 1_edited',
    'MISSING_FILE 2_gone',
    'OUT_OF_ORDER 3_late',
    'DRIFT 6_drifted',
    'DRIFT 7_unindexed',
  ]);
  expect(problems.at(-1).message).toContain('no unique index');
});

test('with no database it checks the files, and says so', async () => {
  const { code, stdout, stderr } = await project(undefined, {
    '1_a': source('a'),
    '2_b': 'const = 1',
  }).cli('check');
  expect(code).toBe(3);
  expect(stdout).toContain('Checked 2 migrations: 1 problem.');
  expect(stderr).toContain('No database is configured');
});

test('tells imports of the application from packages, comments and text', async () => {
  const header = `import { join } from 'node:path';
    import { z } from 'zod';
    import './_shared.js';
    import type { User } from '../src/user.js';
    import type { Order } from '@/orders';
    // import x from '../in-a-comment.js';
    const text = "import y from '../in-a-string.js'", list = Array.from('../not-an-import');
    const later = () => [import('../src/lazy.js'), require('#db')];`;
  const { options, install } = project(await database(counters(1)), {
    '1_a': `${header}\n${incrementSource()}`,
    '_shared.js': '',
  });
  install('zod');

  const { problems, warnings } = await check(options);

  expect(
    problems.map(
      ({ message, source }) =>
        `${/imports (\S+),/.exec(message)?.[1]}:${source?.split(':').at(-1)}`,
    ),
  ).toEqual(['../src/user.js:4', '@/orders:5', '../src/lazy.js:8', '#db:8']);
  expect(warnings).toMatchObject([{ code: 'SHARED_FILE' }]);
});

test('a table that an earlier pending migration creates is no drift', async () => {
  const creating = incrementSource().replace('})) },', '}), { create: true }) },');
  expect(
    (await check(project(await database(), { '1_a': creating, '2_b': source('b') }).options))
      .problems,
  ).toEqual([]);
});
