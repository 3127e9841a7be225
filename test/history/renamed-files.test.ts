import { mark, up } from 'datamig';
import { expect, test } from 'vitest';
import { counters } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, imports, project } from '../support/project.js';

const source = `${imports}// Adds one.
const counters = table('counters', row({ id: col.integer().primaryKey(), n: col.integer() }));
export default defineMigration({
  tables: { counters },
  up: ({ over }) => [over('counters').map(({ n }) => ({ n: n + 1 }))],
});
`;

async function replaced(name: string, text: string) {
  const { options, add, remove } = project(await database(counters(1)), { '1_add_one': source });
  await up(options);
  remove('data-migrations/1_add_one.ts');
  add(name, text);
  return options;
}

test.for([
  ['a new version and a comment', '5_add_one', `// Moved.\n${source}`],
  ['a new version and other code', '5-Add-One', source.replace('n + 1', '1 + n')],
  ['a new name and a header', '5_other', `/**\n * Moved.\n */\n\n${source}`],
  [
    'a new name and a longer comment',
    '5_other',
    source.replace('// Adds one.', '// Adds one.\n// Moved.'),
  ],
  [
    'a new name and a comment after code',
    '5_other',
    source.replace('{ counters },', '{ counters }, // Moved.'),
  ],
] as const)('an applied file with %s is not applied again', async ([, name, text]) => {
  expect(await failure(up(await replaced(name, text)))).toMatchObject({
    code: 'MISSING_FILE',
    message: `1_add_one: Its file seems to have been renamed to ${name}`,
  });
});

test('a new migration with the words of a deleted one runs after the command in the hint', async () => {
  const options = await replaced('5_add_one', source.replace('n + 1', 'n + 2'));
  expect((await failure(up(options))).hint).toContain('datamig mark 1_add_one --as pending');
  await mark({ ...options, names: ['1_add_one'], as: 'pending' });
  expect((await up(options)).migrations).toMatchObject([{ name: '5_add_one', status: 'applied' }]);
});
