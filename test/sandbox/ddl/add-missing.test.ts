import { col, defineMigration, row, table, up } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';

const people = `create table people (id int primary key, name text not null);
  insert into people values (1, 'Ann'), (2, 'ann');`;
const id = col.integer().primaryKey();

function backfill(slug = col.text()) {
  return defineMigration({
    tables: { people: table('people', row({ id, name: col.text(), slug })) },
    up: ({ over }) => [over('people').set((eb) => ({ slug: eb.fn<string>('lower', ['name']) }))],
  });
}

test('adds a declared column, warns, and leaves the database alone', async () => {
  const db = await database(people);
  const { options } = project(db, { '1_slug': backfill() });
  const before = await db.dump();

  const { migrations, warnings } = await up({ ...options, dryRun: true, addMissing: true });

  expect(migrations[0]?.tables.people?.columns).toEqual({ slug: 2 });
  expect(warnings).toEqual([
    { code: 'ADDED_MISSING', message: expect.stringContaining('column public.people.slug') },
  ]);
  expect(await db.dump()).toEqual(before);
});

test('holds the new column to what is declared of it', async () => {
  const { options } = project(await database(people), { '1_slug': backfill(col.text().unique()) });

  const error = await failure(up({ ...options, dryRun: true, addMissing: true }));

  expect(error.sqlState).toBe('23505');
});

test('adds a table with its schema and its enum, and later what others declare', async () => {
  const Tag = { id, kind: col.enum('Kind', ['a', 'b']) };
  const { options } = project(await database(people), {
    '1_tags': defineMigration({
      tables: { tags: table('crm.tags', row(Tag)) },
      up: ({ once }) => [once(({ tables }) => tables.tags.insert([{ id: 1, kind: 'b' }]))],
    }),
    '2_rank': defineMigration({
      tables: { tags: table('crm.tags', row({ ...Tag, rank: col.integer().default(5) })) },
      up: ({ over }) => [over('tags').where('rank', '=', 5).delete()],
    }),
  });

  const { migrations } = await up({ ...options, dryRun: true, addMissing: true });

  expect(migrations[1]?.tables.tags).toMatchObject({ table: 'crm.tags', deleted: 1 });
});

test('does not put back what a schema migration drops', async () => {
  const { options, write } = project(await database(people), { '1_slug': backfill() });
  write('next.sql', 'alter table people drop name');

  const error = await failure(
    up({ ...options, dryRun: true, addMissing: true, withDdl: 'next.sql' }),
  );

  expect(error.message).toContain('public.people has no column name');
});

test('is named, with --with-ddl, by the hint for drift', async () => {
  const { options } = project(await database(people), { '1_slug': backfill() });

  const { hint } = await failure(up({ ...options, dryRun: true }));

  expect(hint).toMatch(/--with-ddl.*--add-missing/);
});

test('is refused, like --with-ddl, where there are no copies', async () => {
  const { options } = project(undefined, { '1_slug': backfill() });

  for (const ahead of [{ addMissing: true }, { withDdl: 'next.sql' }]) {
    const real = await failure(up({ ...options, ...ahead }));
    const synthetic = await failure(up({ ...options, ...ahead, dryRun: true, synthetic: 5 }));

    expect(real.message).toContain('works only in a dry run');
    expect(synthetic.message).toContain('--synthetic');
  }
});
