import { createHash } from 'node:crypto';
import { type UpOptions, up } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { migrationFor } from './compare-ahead.js';

const marks = (mark: string) => `insert into t (mark) values ('${mark}');`;

/** A project with these files. `rehearse` gives the marks that they have left, in order. */
async function projectWith(files: Record<string, string | Buffer>, setup = '') {
  const db = await database(`create table t (id serial primary key, mark text); ${setup}`);
  const seen: { to_json: string }[][] = [];
  const made = project(db, { '1_data': migrationFor({ tables: ['t'], steps: [] }, seen) });
  for (const [path, content] of Object.entries(files)) made.write(path, content);
  const rehearse = async (withDdl: UpOptions['withDdl'], extra: UpOptions = {}) => {
    const result = await up({ ...made.options, dryRun: true, withDdl, ...extra });
    return { ...result, marks: seen.pop()?.map((row) => JSON.parse(row.to_json).mark) };
  };
  return { db, rehearse };
}

const prisma = {
  'prisma/migrations/20260101000000_a/migration.sql': marks('a'),
  'prisma/migrations/20260201000000_b/migration.sql': marks('b'),
  'prisma/migrations/20260201000000_b/down.sql': marks('down'),
  'prisma/migrations/20260301000000_c/migration.sql': marks('c'),
  'prisma/migrations/migration_lock.toml': 'provider = "postgresql"',
};
const prismaHistory = `create table _prisma_migrations (
    migration_name text, finished_at timestamptz, rolled_back_at timestamptz);
  insert into _prisma_migrations values
    ('20260101000000_a', now(), null), ('20260201000000_b', null, now());`;

const flyway = {
  'db/V10__ten.sql': marks('10'),
  'db/V2__two.sql': marks('2'),
  'db/more/V1_10__one_ten.sql': marks('1.10'),
  'db/V1.9__one_nine.sql': marks('1.9'),
  'db/U10__ten.sql': marks('undo'),
  'db/afterMigrate.sql': marks('callback'),
  'db/R__all_views.sql': `${marks('views')}\r\n`,
};

test("takes Prisma's folders in order, without those that are applied", async () => {
  const { rehearse } = await projectWith(prisma, prismaHistory);

  const { marks, schemaMigrations } = await rehearse('prisma/migrations');

  expect(marks).toEqual(['b', 'c']);
  expect(schemaMigrations).toEqual([
    'prisma/migrations/20260201000000_b/migration.sql',
    'prisma/migrations/20260301000000_c/migration.sql',
  ]);
});

test('takes globs of files and of folders, and each file once', async () => {
  const { rehearse } = await projectWith(prisma);

  const { marks } = await rehearse(['prisma/migrations/202603*', './prisma/**/*.sql']);

  expect(marks).toEqual(['c', 'a', 'b']);
});

test('says what to grant where the history cannot be read', async () => {
  const { db, rehearse } = await projectWith(prisma, prismaHistory);
  const { url } = await db.role('grant select on t to ROLE');

  const error = await failure(rehearse('prisma', { databaseUrl: url }));

  expect(error.message).toContain('may not read public._prisma_migrations');
});

test("follows Drizzle's journal, and names a file that is not in it", async () => {
  const entries = ['0000_old', '0002_first', '0001_second'].map((tag, when) => ({ tag, when }));
  const { rehearse } = await projectWith(
    {
      'drizzle/meta/_journal.json': `\uFEFF${JSON.stringify({ entries })}`,
      ...Object.fromEntries(entries.map(({ tag }) => [`drizzle/${tag}.sql`, marks(tag)])),
      'drizzle/0003_stray.sql': marks('stray'),
    },
    `create schema drizzle;
      create table drizzle.__drizzle_migrations (hash text, created_at bigint);
     insert into drizzle.__drizzle_migrations values ('', 0)`,
  );

  const result = await rehearse('drizzle');

  expect(result.marks).toEqual(['0002_first', '0001_second']);
  expect(result.warnings[0]).toEqual({
    code: 'IGNORED_FILE',
    message: expect.stringContaining('0003_stray'),
  });
});

test("knows Drizzle's folders by the hash of their file", async () => {
  const hash = createHash('sha256').update(marks('a')).digest('hex');
  const { rehearse } = await projectWith(
    { 'drizzle/1_a/migration.sql': marks('a'), 'drizzle/2_b/migration.sql': marks('b') },
    `create table __drizzle_migrations as select '${hash}' as hash, 0 as created_at`,
  );

  expect((await rehearse('drizzle')).marks).toEqual(['b']);
});

test("orders Flyway's versions by number, then the repeatable files", async () => {
  const { rehearse } = await projectWith(flyway);

  expect((await rehearse('db')).marks).toEqual(['1.9', '1.10', '2', '10', 'views']);
});

test("follows Flyway's baseline, undoing and checksums", async () => {
  const { rehearse } = await projectWith(
    flyway,
    `create table flyway_schema_history (installed_rank serial, version text, description text,
       type text, checksum int, success bool default true);
     insert into flyway_schema_history (version, description, type, checksum) values
       ('1.10', '', 'BASELINE', null), ('2', '', 'SQL', 0), ('10', '', 'SQL', 0),
       ('10', '', 'UNDO_SQL', 0), (null, 'all views', 'SQL', 774188739)`,
  );

  expect((await rehearse('db')).marks).toEqual(['10']);
});

test('orders other files by their numbers, and leaves out the way back', async () => {
  const { rehearse } = await projectWith({
    'sql/10_b.up.sql': marks('b'),
    'sql/10_b.down.sql': marks('down'),
    'sql/9_a.sql': `-- migrate:up\n${marks('a')}\n-- migrate:down\n${marks('down')}`,
    'sql/11_empty.sql': '-- This is an empty migration.',
  });

  expect((await rehearse('sql')).marks).toEqual(['a', 'b']);
});

test('with no history, leaves out the files whose objects exist, and says so', async () => {
  const { rehearse } = await projectWith({
    'sql/1.sql': `create table t (id serial primary key, mark text); ${marks('1')}`,
    'sql/2.sql': `alter table t drop mark, add mark text; ${marks('2')}`,
  });

  const result = await rehearse('sql');

  expect(result.marks).toEqual(['2']);
  expect(result.warnings[0]?.message).toContain('What sql/1.sql makes exists');
});

test('fails a named file that is applied, and says what to do', async () => {
  const { rehearse } = await projectWith({ 'next.sql': '\nalter table t add mark text' });

  const error = await failure(rehearse('next.sql'));

  expect(error).toMatchObject({ code: 'DDL_FAILED', sqlState: '42701' });
  expect(error.message).toContain('next.sql:2');
  expect(error.hint).toContain('only the files that are pending');
});

test('reads files with a byte-order mark, CRLF or UTF-16', async () => {
  const text = (mark: string) => `\uFEFF-- é😀\r\n${marks(mark)}\r\n`;
  const { rehearse } = await projectWith({
    'sql/1.sql': text('é'),
    'sql/2.sql': Buffer.from(text('😀'), 'utf16le'),
    'sql/3.sql': Buffer.from(text('ü'), 'utf16le').swap16(),
  });

  expect((await rehearse('sql')).marks).toEqual(['é', '😀', 'ü']);
});

test('refuses what it cannot read, by file and line', async () => {
  const { rehearse } = await projectWith({
    'typo.sql': "select '😀é';\n\nalter tabel t",
    'latin.sql': Buffer.from("select 'é'", 'latin1'),
    'template.sql': `alter table $\{schema}.t add n int`,
  });

  expect((await failure(rehearse('typo.sql'))).message).toContain('typo.sql:3 is not valid SQL');
  expect((await failure(rehearse('latin.sql'))).message).toContain('line 1 is not valid UTF-8');
  expect((await failure(rehearse('template.sql'))).hint).toContain('Placeholders');
  expect(await failure(rehearse('nowhere/*.sql'))).toMatchObject({ code: 'NO_MATCH' });
  expect(await failure(rehearse(''))).toMatchObject({ exitCode: 2 });
});

test('shows a message that quotes only what the file holds', async () => {
  const { rehearse } = await projectWith({ 'next.sql': 'alter table t drop constraint gone' });

  expect((await failure(rehearse('next.sql'))).message).toContain('constraint "gone" of relation');
});

test('hides a value that the server quotes, unless a diff is asked for', async () => {
  const { rehearse } = await projectWith(
    { 'next.sql': 'alter table t alter mark type int using mark::int' },
    marks('private'),
  );

  expect((await failure(rehearse('next.sql'))).message).not.toContain('private');
  expect((await failure(rehearse('next.sql', { diff: true }))).message).toContain('private');
});
