import { writeFileSync } from 'node:fs';
import { newMigration, up } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { project } from '../support/project.js';
import { read } from '../support/read.js';

async function scaffold(columns: string, more: { columns?: string } = {}) {
  const db = await database(`create table t (id int primary key, n int, ${columns})`);
  const made = project(db);
  const { created } = await newMigration({ ...made.options, name: 'x', table: 't', ...more });
  const [path = ''] = created;
  return { db, made, path, source: read(path) };
}

test.for([
  [
    'created_at timestamptz not null, updated_at timestamptz not null',
    "...timestamps({ insertedAt: 'created_at' }),",
  ],
  [
    '"createdAt" timestamp(3) not null, "updatedAt" timestamp(3) not null',
    "...timestamps({ insertedAt: 'createdAt', updatedAt: 'updatedAt', type: 'timestamp' }),",
  ],
  ['inserted_at timestamptz not null, updated_at timestamptz not null', '...timestamps(),'],
  [
    'created_at date not null, updated_at timestamptz not null',
    '...timestamps({ insertedAt: false }),',
  ],
  [
    'created_at timestamp not null, updated_at timestamptz not null',
    "...timestamps({ insertedAt: 'created_at', updatedAt: false, type: 'timestamp' }),",
  ],
  ['updated_at timestamptz', 'updated_at: timestamps().updated_at.nullable(),'],
  ['lock_version int not null default 0', 'lock_version: col.integer().default(0).lockVersion(),'],
  ['m int, unique (n, m), unique (m, n)', "}).unique('n', 'm');"],
])('%s gives %s', async ([columns = '', expected = '']) => {
  expect((await scaffold(columns)).source).toContain(expected);
});

test.for([
  'created_at bigint, updated_at text, lock_version uuid',
  'updated_at timestamptz[], lock_version int[]',
  `updated_at timestamp generated always as ('2020-01-01') stored`,
  'updated_at timestamptz not null unique, lock_version int generated always as identity',
])('%s stay plain', async (columns) => {
  expect((await scaffold(columns)).source).not.toMatch(/timestamps|lockVersion/);
});

test('a unique index that is partial, or on columns that are left out, is not declared', async () => {
  const { db, made } = await scaffold('a int, b int, unique (a, b)');
  await db.exec('create unique index on t (n, a) where a > 0');

  const { created } = await newMigration({
    ...made.options,
    name: 'y',
    table: 't',
    columns: 'n,a',
  });

  expect(read(created[0])).not.toContain('.unique(');
});

const upkept = 'created_at timestamp(3) not null, updated_at timestamp(3) not null';

test.for([
  ['move with a changed row, though --columns does not name them', '', ['true 4', 'false 3']],
  ['stay after the opt-out that the comments give', 'opt out', ['false 3', 'false 3']],
] as const)('the timestamp and the version %s', async ([, optOut, expected]) => {
  const { db, made, path, source } = await scaffold(`${upkept}, lock_version int not null`, {
    columns: 'n',
  });
  await db.exec(`insert into t select n, n, '2020-01-01', '2020-01-01', 3
    from generate_series(1, 2) as n`);
  let edited = source.replace('return undefined', 'return { n: 2 }');
  if (optOut) {
    expect(source).toContain('To leave it as it is, pass updatedAt: false.');
    edited = edited.replace('timestamps({', '$& updatedAt: false,');
    edited = edited.replace(/take this line out\.\n.*/, '');
  }
  writeFileSync(path, edited);

  await up(made.options);

  expect(
    await db.lines(`select (updated_at > created_at) || ' ' || lock_version from t order by id`),
  ).toEqual(expected);
});

test.for([
  ["import {\n  col,\n  row,\n} from 'datamig';\n", 'import {\n  col,\n  row, timestamps\n} from'],
  ["import { timestamps, col } from 'datamig';\n", "import { timestamps, col } from 'datamig';\nc"],
  ["import * as all from 'datamig';\n", "import { timestamps } from 'datamig';\nimport *"],
])("a project's own template gets the import: %j", async ([head, expected = '']) => {
  const { made } = await scaffold(upkept);
  made.write('.datamigrc.json', '{ "templates": "own" }');
  made.write('own/migration.tmpl', `${head}{{schemas}}`);

  const { created } = await newMigration({ ...made.options, name: 'y', table: 't' });

  expect(read(created[0])).toContain(expected);
});
