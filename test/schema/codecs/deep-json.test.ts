import { col, type JsonValue, row, table } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure, imports, project } from '../../support/project.js';
import { runSteps } from '../../support/run.js';

const nested = (depth: number, core: string) =>
  `${'{"a": ['.repeat(depth / 2)}${core}${']}'.repeat(depth / 2)}`;

async function prepare(type: 'json' | 'jsonb', text: string) {
  const db = await database(`create table t (id int primary key, v ${type}, copy ${type});
    insert into t values (1, '${text}')`);
  const Row = row({ id: col.integer().primaryKey(), v: col[type](), copy: col[type]().nullable() });
  return { db, tables: { t: table('t', Row) } };
}

test.for([
  ['jsonb', '1'],
  ['jsonb', '1.50'],
  ['json', '9007199254740993'],
] as const)(
  '%s nested 6,000 deep around %s is read, compared and written',
  async ([type, core]) => {
    const { db, tables } = await prepare(type, nested(6000, core));

    await runSteps(db, tables, ({ over }) => [over('t').map(({ v }) => ({ v, copy: [v] }))]);

    expect(await db.value('select copy::jsonb::text = jsonb_build_array(v)::text from t')).toBe(
      't',
    );
  },
);

test('a dry run shows the change to a deep document', async () => {
  const { db } = await prepare('jsonb', nested(6000, '1.50'));
  const { cli } = project(db, {
    '1_wrap': `${imports} export default defineMigration({
      tables: { t: table('t', row({ id: col.integer().primaryKey(), v: col.jsonb() })) },
      up: ({ over }) => [over('t').map(({ v }) => ({ v: [v] }))],
    });`,
  });

  expect(await cli('up --dry-run --diff')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('[{"a"'),
  });
});

test('a value that never ends is refused with the limit', async () => {
  const { db, tables } = await prepare('jsonb', '1');
  const endless = (): unknown => ({ toJSON: () => [endless()] });

  const error = await failure(
    runSteps(db, tables, ({ over }) => [over('t').map(() => ({ v: endless() as JsonValue[] }))]),
  );

  expect(error.message).toContain('is nested more than 100000 levels deep');
});
