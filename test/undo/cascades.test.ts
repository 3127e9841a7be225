import { col, row, sql, table } from 'datamig';
import { test } from 'vitest';
import { expectRoundTrip, undoable } from './round-trip.js';

const people = { people: table('people', row({ id: col.integer().primaryKey() })) };
const library = `
  create table people (id int primary key, boss int references people on delete set null
    on update cascade);
  create table folders (id int primary key,
    owner int references people on delete cascade on update cascade,
    parent int references folders on delete cascade);
  create table books (folder int references folders on delete cascade, n int, title text,
    primary key (folder, n));
  create table notes (folder int, n int, body text,
    author int default 6 references people on delete set default on update set null,
    editor int references people on delete set null on update cascade,
    foreign key (folder, n) references books on delete cascade);
  insert into people select n, nullif(n - 1, 0) from generate_series(1, 6) n;
  insert into folders values (1, 1, null), (2, 6, 1), (3, 6, 2), (4, 5, null), (5, 2, null);
  insert into books select id, n, 't' from folders, generate_series(1, 2) n;
  insert into notes select folder, n, 'b', 4 + n, 1 from books;`;

test.for([1, 50])('deletes that cascade to any depth, in batches of %i', async (batchSize) => {
  const made = await undoable(
    library,
    people,
    ({ over }) => [over('people').where('id', '<', 4).delete()],
    { transaction: 'per-batch', batchSize },
  );
  await expectRoundTrip(made);
});

test('a changed key that cascades, into rows that a trigger stamps', async () => {
  const made = await undoable(
    `${library} alter table folders add at timestamptz default '2001-01-01';
     create function stamp() returns trigger language plpgsql as
       $$ begin new.at = now(); return new; end $$;
     create trigger stamp before update on folders for each row execute function stamp();`,
    people,
    ({ once }) => [
      once(({ db }) =>
        db.updateTable('people').set({ id: sql`id + 10` }).where('id', 'in', [1, 5]).execute(),
      ),
    ],
  );
  await expectRoundTrip(made);
});

test('rows of two tables that refer to each other', async () => {
  const made = await undoable(
    `create table people (id int primary key, team int);
     create table teams (id int primary key, lead int not null references people on delete cascade);
     insert into people values (1, 1), (2, 1), (3, null); insert into teams values (1, 1);
     alter table people add foreign key (team) references teams on delete cascade;`,
    people,
    ({ over }) => [over('people').where('id', '=', 1).delete()],
  );
  await expectRoundTrip(made);
});

test('a deferred foreign key that the migration breaks for a while', async () => {
  const made = await undoable(
    `create table people (id int primary key);
     create table pets (id int primary key, owner int references people initially deferred);
     insert into people values (1); insert into pets values (1, 1);`,
    { ...people, pets: table('pets', row({ owner: col.integer() })) },
    ({ once }) => [
      once(async ({ db, tables }) => {
        await tables.people.delete([1]);
        await sql`update pets set owner = 2`.execute(db);
        await tables.people.insert([{ id: 2 }]);
      }),
    ],
  );
  await expectRoundTrip(made);
});
