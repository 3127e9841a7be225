import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { check, init, newMigration, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters } from '../support/counters.js';
import { database, hasPagila, type TestDatabase } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { passed, tools, typeCheck } from '../support/tools.js';

const read = (path: string | undefined) => readFileSync(path as string, 'utf8');

/** Scaffolds a migration for each table, and expects all to compile, pass check, rehearse and pass their tests. */
async function scaffoldAll(db: TestDatabase, tables: string[]) {
  const made = project(db);
  made.write('package.json', JSON.stringify({ type: 'module', devDependencies: { vitest: '*' } }));
  made.install('vitest', '@types/node');
  const files: string[] = [];
  for (const [index, table] of tables.entries())
    files.push(...(await newMigration({ ...made.options, name: `table ${index}`, table })).created);

  expect(await typeCheck(made)).toMatchObject(passed);
  expect(await check(made.options)).toMatchObject({ files: tables.length, problems: [] });
  expect(
    (await up({ ...made.options, dryRun: true })).migrations.map(({ status }) => status),
  ).toEqual(tables.map(() => 'rehearsed'));
  const tested = { code: 0, stdout: expect.stringContaining(`Tests  ${tables.length} passed`) };
  expect(await made.node(tools.vitest)).toMatchObject(tested);
  expect(await made.node(tools.vitest, { DATABASE_URL: (await database()).url })).toMatchObject(
    tested,
  );
  const style = [
    '--indent-style=space',
    '--line-width=100',
    '--javascript-formatter-quote-style=single',
  ];
  return {
    files,
    formatted: await made.node([...tools.biome, 'format', ...style, 'data-migrations']),
  };
}

test.skipIf(!hasPagila)(
  'every Pagila table gives files that compile, pass check, dry-run and pass their tests',
  { timeout: 240_000 },
  async () => {
    const db = await database('', { pagila: true });
    const tables = await db.lines(
      `select tablename from pg_tables where schemaname = 'public' order by 1`,
    );

    const { files, formatted } = await scaffoldAll(db, tables);

    expect([tables.length, formatted]).toMatchObject([22, passed]);
    const film = read(files[2 * tables.indexOf('film')]);
    expect(film).toContain('  film_id: col.integer().primaryKey().generated(),\n');
    expect(film).toContain('  // Domain year\n  release_year: col.integer().nullable(),\n');
    expect(film).toContain("  rental_rate: col.numeric(4, 2).default('4.99'),\n");
    expect(film).toContain(
      "  rating: col.enum('mpaa_rating', ['G', 'PG', 'PG-13', 'R', 'NC-17']).nullable().default('G'),\n",
    );
    expect(film).toContain(
      "  special_features: col.text().array().nullable(),\n  fulltext: col.custom('tsvector'),\n",
    );
    expect(read(files[2 * tables.indexOf('film_actor')]).match(/primaryKey/g)).toHaveLength(2);
  },
);

test('so does every type, and whatever names and comments hold', { timeout: 240_000 }, async () => {
  const types =
    `smallint, bigint, real, float8, numeric, numeric(3,3), boolean, uuid, date, time(3), timetz, timestamp(0), timestamptz, interval day,
    json, jsonb, bytea, char(2), varchar(1), "char", inet, money, bit(3), point, box, line, xml, int4range, int4multirange, pg_lsn,
    pair, pair[], "My Schema"."It's", "My Schema"."It's"[], positive, positive[], tags, int[][]`.split(
      /,\s+/,
    );
  const db =
    await database(`create schema "My Schema"; create type "My Schema"."It's" as enum ('a''b', 'c\\d', E'new\\nline');
    create type pair as (a int, b text); create domain positive as int check (value > 0); create domain tags as text[];
    create table types (id serial primary key, ${types.map((type, index) => `c${index} ${type} not null`)});
    create table "My Schema"."2 ""odd"" */ name.s" ("select" text primary key, "a'b\`\${x}" int not null default -1, "{{up}}" text default E'it''s\\n\\\\',
      "constructor" boolean not null default true, "日本語" jsonb not null default '{}', twice int not null generated always as (2) stored,
      slug text not null default md5(random()::text) unique);
    comment on column "My Schema"."2 ""odd"" */ name.s"."select" is E'*/ \\' " \` \${process.exit()} {{name}} \\\\ \\n\\u2028 ${'long '.repeat(30)}';
    create table "class" (note text); create table "toString" (a int not null, b int not null, unique (b, a));
    create view seen as select * from "class";`);

  const { files, formatted } = await scaffoldAll(db, [
    'types',
    '"My Schema"."2 ""odd"" */ name.s"',
    'class',
    'toString',
    'seen',
  ]);

  expect(formatted).toMatchObject({
    code: 0,
    stderr: expect.not.stringContaining('would have printed'),
  });
  expect(read(files[2])).toContain('{{name}} \\\\ \\n\\u{2028} long');
  expect(read(files[2])).toContain('twice: col.integer().generated(),');
});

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
      expect([code, stdout + stderr]).toEqual([1, expect.stringMatching(/n"?: 41/)]);
    },
  );
});

describe('new', () => {
  test('narrows to --columns and the key, and takes several tables', async () => {
    const db = await database(`${counters(1)} create schema old; ${counters(1, 'old.counters')}`);
    const { created } = await project(db).json(
      'new two --table counters --table old.counters --columns old.counters.note',
    );
    expect(read(created[0])).toContain(
      'const Counters2Row = row({\n  id: col.integer().primaryKey(),\n  note: col.text().nullable(),\n});',
    );
    expect(read(created[0])).toContain(
      "    counters: table('counters', CountersRow),\n    counters2: table('old.counters', Counters2Row),",
    );
    expect(read(created[0])).toContain('n: col.integer().default(0),');
  });

  test('picks per-batch for a large table', async () => {
    const { options } = project(
      await database(`${counters(120_000, 'large')} ${counters(10, 'small')} analyze`),
    );
    const mode = async (table: string) =>
      /transaction: '(.*)'/.exec(
        read((await newMigration({ ...options, name: table, table })).created[0]),
      )?.[1];
    expect([await mode('large'), await mode('small')]).toEqual(['per-batch', 'single']);
  });

  test('needs no database without --table, and comes after the latest version', async () => {
    const { json, cli } = project(undefined, {
      '99990101000000_future': 'export default { tables: {}, up: () => [] };',
    });
    expect(await json('new ../later.test')).toMatchObject({
      code: 0,
      name: '99990101000001_later_test',
    });
    expect((await cli('check')).code).toBe(0);
  });

  test.for([
    [{ table: 'countres' }, 'There is no table countres. Did you mean counters?'],
    [
      { table: 'counters', columns: 'n,nose' },
      'There is no column nose in counters. Did you mean note?',
    ],
    [{ columns: 'n' }, '--columns needs --table'],
  ] as const)('writes nothing for %j', async ([wrong, message]) => {
    const { options, cwd } = project(await database(counters(1)));
    expect((await failure(newMigration({ ...options, name: 'x', ...wrong }))).message).toBe(
      message,
    );
    expect(readdirSync(join(cwd, 'data-migrations'))).toEqual([]);
  });

  test("uses a project's own template, and ours for the rest", async () => {
    const { cwd, write } = project(undefined);
    write('.datamigrc.json', '{ "templates": "own", "testRunner": "jest", "language": "ts" }');
    write('own/migration.tmpl', '\uFEFF// {{name}}\r\n');

    const { name, created } = await newMigration({ cwd, name: 'mine' });

    expect([read(created[0]), read(created[1])]).toEqual([
      `// ${name}\n`,
      expect.stringContaining('@jest/globals'),
    ]);
    write('own/migration.tmpl', '{{schema}}');
    expect((await failure(newMigration({ cwd, name: 'bad' }))).message).toContain(
      'Did you mean schemas?',
    );
  });
});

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
