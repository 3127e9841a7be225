import { col, defineMigration, row, sql, table } from 'datamig';
import { withMigration } from 'datamig/testing';
import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { failure } from '../support/project.js';

const setup = `create table teams (id int primary key);
  create table users (id serial primary key, name text not null check (name <> ''),
    email text not null unique, team_id int not null references teams, gone boolean);
  create unique index on users (name) where gone is null;
  create table posts (id serial primary key,
    user_id int not null references users on delete cascade);
  create table bills (user_id int references users);
  create table audit (entry text);
  create function note() returns trigger language plpgsql set search_path = '' as $$
    begin insert into public.audit values (old.name); return null; end $$;
  create trigger note after delete on users for each row execute function note();
  insert into teams values (70);
  insert into users (name, email, team_id) values ('real', 'r', 70);
  insert into posts (user_id) values (1);
  insert into bills values (1);
  insert into audit values ('real')`;
const id = col.integer().primaryKey().generated();
const migration = defineMigration({
  tables: {
    users: table('users', row({ id, name: col.text() })),
    posts: table('posts', row({ id, user_id: col.integer() })),
  },
  params: row({ name: col.text() }),
  up: ({ over, params }) => [over('users').where('name', '=', params.name).delete()],
});

test('empty copies cascade and fire triggers, and the live tables stay as they are', async () => {
  const db = await database(setup);
  const result = await withMigration(
    migration,
    async ({ tables, db, run }) => {
      expect(await tables.users.all()).toEqual([]);
      const ann = await tables.users.create({ name: 'ann' });
      expect(ann).toEqual({ id: 1, name: 'ann' });
      await tables.users.create({ id: 7 });
      expect((await tables.users.create()).id).toBe(8);
      await tables.posts.createMany([{ user_id: ann.id }, { user_id: 7 }]);

      const result = await run('up', { params: { name: 'ann' } });

      expect(await tables.posts.all()).toEqual([{ id: 2, user_id: 7 }]);
      expect((await sql`select entry from audit`.execute(db)).rows).toEqual([{ entry: 'ann' }]);
      return result;
    },
    { like: 'live', databaseUrl: db.url },
  );
  expect(result.tables.posts.deleted).toBe(1);
  expect(result.warnings).toEqual([
    { code: 'NOT_REHEARSED', message: expect.stringContaining('users_team_id_fkey') },
  ]);
  const real = 'select name, entry, last_value from users, audit, users_id_seq';
  expect(await db.lines(real)).toEqual(['real|real|1']);
});

test('the copies have the foreign keys, checks and partial indexes', async () => {
  const { client } = await database(setup);
  await withMigration(
    migration,
    async ({ tables, db }) => {
      expect((await failure(tables.posts.create({ user_id: 1 }))).sqlState).toBe('23503');
      expect((await failure(tables.users.create({ name: '' }))).sqlState).toBe('23514');
      await tables.users.create({ name: 'ann' });
      expect((await failure(tables.users.create({ name: 'ann' }))).sqlState).toBe('23505');
      const write = await failure(sql`delete from public.posts`.execute(db));
      expect(write.code).toBe('SANDBOX_WRITE');
    },
    { like: 'live', client },
  );
  await withMigration(migration, ({ tables }) => tables.posts.create({ user_id: 1 }), { client });
});

test('a missing table and a misspelt option are refused', async () => {
  const { client } = await database();
  const open = (like: 'live') => failure(withMigration(migration, () => 0, { like, client }));
  expect((await open('live')).code).toBe('DRIFT');
  expect((await open('real' as never)).code).toBe('USAGE');
});
