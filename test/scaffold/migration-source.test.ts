import { check, newMigration, up } from 'datamig';
import { expect, test } from 'vitest';
import { database, hasPagila, type TestDatabase } from '../support/database.js';
import { project } from '../support/project.js';
import { read } from '../support/read.js';
import { passed, tools, typeCheck } from '../support/tools.js';

/**
 * Scaffolds a migration for each table, and expects all to compile, pass check, rehearse and pass
 * their tests.
 */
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

    expect(tables).toHaveLength(22);
    expect(formatted).toMatchObject(passed);
    const film = read(files[2 * tables.indexOf('film')]);
    expect(film).toContain('  film_id: col.integer().primaryKey().generated(),\n');
    expect(film).toContain('  // Domain year\n  release_year: col.integer().nullable(),\n');
    expect(film).toContain("  rental_rate: col.numeric(4, 2).default('4.99'),\n");
    expect(film).toContain(
      "  rating: col.enum('mpaa_rating', ['G', 'PG', 'PG-13', 'R', 'NC-17'])" +
        ".nullable().default('G'),\n",
    );
    expect(film).toContain(
      "  special_features: col.text().array().nullable(),\n  fulltext: col.custom('tsvector'),\n",
    );
    expect(read(files[2 * tables.indexOf('film_actor')]).match(/primaryKey/g)).toHaveLength(2);
  },
);

test('so does every type, and whatever names and comments hold', { timeout: 240_000 }, async () => {
  const types = `smallint, bigint, real, float8, numeric, numeric(3,3), boolean, uuid, date,
    time(3), timetz, timestamp(0), timestamptz, interval day,
    json, jsonb, bytea, char(2), varchar(1), "char", inet, money, bit(3), point, box, line,
    xml, int4range, int4multirange, pg_lsn,
    pair, pair[], "My Schema"."It's", "My Schema"."It's"[], positive, positive[],
    tags, int[][]`.split(/,\s+/);
  const db = await database(`create schema "My Schema";
      create type "My Schema"."It's" as enum ('a''b', 'c\\d', E'new\\nline');
    create type pair as (a int, b text); create domain positive as int check (value > 0);
    create domain tags as text[];
    create table types (id serial primary key,
      ${types.map((type, index) => `c${index} ${type} not null`)});
    create table "My Schema"."2 ""odd"" */ name.s" ("select" text primary key,
      "a'b\`\${x}" int not null default -1, "{{up}}" text default E'it''s\\n\\\\',
      "constructor" boolean not null default true, "日本語" jsonb not null default '{}',
      twice int not null generated always as (2) stored,
      slug text not null default md5(random()::text) unique);
    comment on column "My Schema"."2 ""odd"" */ name.s"."select"
      is E'*/ \\' " \` \${process.exit()} {{name}} \\\\ \\n\\u2028 ${'long '.repeat(30)}';
    create table "class" (note text);
    create table "toString" (a int not null, b int not null, unique (b, a));
    create table kept (id int primary key, a int, b int, unique (a, b), unique (b, id),
      created_at timestamp not null, "updatedAt" timestamptz, lock_version bigint not null);
    create view seen as select * from "class";`);

  const { files, formatted } = await scaffoldAll(db, [
    'types',
    '"My Schema"."2 ""odd"" */ name.s"',
    'class',
    'toString',
    'seen',
    'kept',
  ]);

  expect(formatted).toMatchObject({
    code: 0,
    stderr: expect.not.stringContaining('would have printed'),
  });
  expect(read(files[2])).toContain('{{name}} \\\\ \\n\\u{2028} long');
  expect(read(files[2])).toContain('twice: col.integer().generated(),');
});
