import { type DatamigEvent, defineMigration, inferRow, table, type UpOptions } from 'datamig';
import { expect, test } from 'vitest';
import { database, type TestDatabase } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { project } from '../../support/project.js';
import { migrationOf } from '../differential/migration-of.js';
import { numbers } from '../differential/reach-pair.js';

const count = 20;
const each = (sql: (name: string) => string) =>
  Array.from({ length: count }, (_, index) => sql(`c${index}`));
const children = each(
  (name) => `create table ${name} (id int references t on delete cascade);
      insert into ${name} values (1);`,
).join('');

/** Compares the runs, and counts how often the dry run copies. */
async function compare(db: TestDatabase, migration: object, more: UpOptions = {}) {
  let rounds = 0;
  const onEvent = (event: DatamigEvent) => {
    if (event.type === 'copy' && event.starting) rounds += 1;
  };
  const { options } = project(db, { '1_reach': migration });
  const { end } = await compareRuns(db, { ...options, ...more, onEvent });
  return { tables: end.split(', ').length, rounds };
}

test('a delete step copies all that it cascades to at once', async () => {
  const db = await database(numbers + children);
  const migration = defineMigration({
    tables: { t: table('t', await inferRow(db.client, 't')) },
    up: ({ over }) => [over('t').delete()],
  });
  expect(await compare(db, migration)).toEqual({ tables: count + 1, rounds: 1 });
});

test('a delete that the text of its callback does not show takes a second round', async () => {
  const db = await database(numbers + children);
  const migration = await migrationOf(db, { steps: ['delete from t'] });
  expect(await compare(db, migration)).toEqual({ tables: count + 1, rounds: 2 });
});

test('functions that nothing foretells take three rounds, however many they are', async () => {
  const clear = (name: string) =>
    `create function clear_${name}() returns void language sql as 'delete from public.${name}';`;
  const db = await database(numbers + children + each(clear).join(''));
  const migration = await migrationOf(db, { steps: each((name) => `select clear_${name}()`) });
  expect(await compare(db, migration)).toEqual({ tables: count + 1, rounds: 3 });
});

test('a table that can only be copied whole waits until a cascade reaches its rows', async () => {
  const db = await database(`${numbers}
    create table big (id int references t on delete cascade, n int, exclude (n with =));
    insert into big select 1, generate_series(1, 5000)`);
  const migration = await migrationOf(db, { steps: ['delete from t where id = 2'] });
  const config = { dryRun: { maxCopySize: '100kB' } };
  expect(await compare(db, migration, { config })).toEqual({ tables: 1, rounds: 1 });
});
