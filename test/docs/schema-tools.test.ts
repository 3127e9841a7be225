import { readFileSync } from 'node:fs';
import { mark, up } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { failure, imports, project } from '../support/project.js';

const page = readFileSync('docs/schema-tools.md', 'utf8');
const gate = /```sql\n(.*?)```/s.exec(page)?.[1] ?? '';
const [, file = '', backfill = ''] =
  /```ts\n\/\/ data-migrations\/(\S+)\n(.*?)```/s.exec(page) ?? [];

const closed = 'fill_display_name must be applied first';
const expanded = 'create table users (id serial primary key, name text, display_name text);';
const rows = `insert into users (name) values (' Ann '), ('Bob');`;
const contract = `${gate} alter table users drop name, alter display_name set not null;`;

/** A later migration, which needs a later schema and inserts a row. */
const laterMigration = `${imports}
  export default defineMigration({
    tables: { countries: table('countries', row({ code: col.text().primaryKey() })) },
    up: ({ once }) => [once(({ tables }) => tables.countries.insert([{ code: 'NO' }]))],
  });`;
const migrations = { [file]: backfill, '20270101000000_load_countries': laterMigration };

/** The arguments of the datamig commands in the code blocks of one section. */
function commandsOf(heading: string): string[] {
  const section = page.split('\n## ').find((each) => each.startsWith(heading)) ?? '';
  return [...section.matchAll(/^ *npx datamig (.*)$/gm)].map(([, args = '']) => args);
}

test('the gate in SQL opens only while that migration is applied', async () => {
  const db = await database(expanded + rows);
  const { options } = project(db, migrations);
  await expect(db.exec(gate), 'with no ledger').rejects.toThrow(closed);

  await mark({ ...options, names: ['load_countries'], as: 'applied' });
  await expect(db.exec(gate), 'with another migration applied').rejects.toThrow(closed);
  await mark({ ...options, all: true, as: 'pending' });

  await db.exec(`create schema tenant; create table tenant.users (like users including all)`);
  await up({ ...options, name: 'fill_display_name', schema: 'tenant' });
  await expect(db.exec(gate), 'with another target migrated').rejects.toThrow(closed);

  await up({ ...options, name: 'fill_display_name', limit: 1 });
  await expect(db.exec(gate), 'half finished').rejects.toThrow(closed);

  await up({ ...options, name: 'fill_display_name' });
  await db.exec(contract);
  expect(await db.lines('select * from users order by id')).toEqual(['1|Ann', '2|Bob']);
});

test('a database that is several releases behind catches up, gate by gate', async () => {
  const db = await database(expanded + rows);
  const { cli, options } = project(db, migrations);
  const [pipelineGate = ''] = commandsOf('Gate the contract step');
  const [catchUp = ''] = commandsOf('Several releases behind');

  expect(await cli(pipelineGate)).toMatchObject({ code: 3 });
  expect(await cli(catchUp)).toMatchObject({ code: 0 });
  expect(await cli(pipelineGate)).toMatchObject({ code: 0 });

  await db.exec(`${contract} create table countries (code text primary key)`);
  await up(options);
  expect(await db.lines('select display_name from users order by id')).toEqual(['Ann', 'Bob']);
  expect(await db.lines('select code from countries')).toEqual(['NO']);
});

test('a fresh database passes the gate, is marked, and can be reset', async () => {
  const db = await database(
    `${expanded} ${contract} create table countries (code text primary key)`,
  );
  const { cli, options } = project(db, migrations);
  const [markAll = '', markOld = '', runRest = ''] = commandsOf('Fresh, preview and CI databases');
  const [reset = ''] = commandsOf('Reset a development database');
  expect(await failure(up(options))).toMatchObject({ code: 'DRIFT' });

  expect(await cli(markAll)).toMatchObject({ code: 0 });
  expect(await up(options)).toMatchObject({ migrations: [] });

  for (const command of [reset, markOld, runRest]) {
    expect(await cli(command), command).toMatchObject({ code: 0 });
  }
  expect(await db.lines('select code from countries')).toEqual(['NO']);
});
