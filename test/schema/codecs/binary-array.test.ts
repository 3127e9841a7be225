import { col, defineMigration, row, runMigration, table } from 'datamig';
import pg from 'pg';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { pgbouncer, pooled } from '../../support/pgbouncer.js';
import { failure } from '../../support/project.js';
import { withParts } from '../../support/server.js';

const create = 'create table t (id int primary key, name text, doc jsonb, tags text[])';
const Row = row({
  id: col.integer().primaryKey(),
  name: col.text().nullable(),
  doc: col.jsonb().nullable(),
  tags: col.text().array().nullable(),
});

function insert(client: pg.Client, names: (string | null)[]) {
  const rows = names.map((name, id) => ({ id, name, doc: { name }, tags: [name] }));
  const migration = defineMigration({
    tables: { t: table('t', Row) },
    up: ({ once }) => [once(({ tables }) => tables.t.insert(rows))],
  });
  return runMigration(migration, { client });
}

async function storedNames(client: pg.Client) {
  const { rows } = await client.query(`select name from t
    where doc = jsonb_build_object('name', name) and tags = array[name] order by id`);
  return rows.map(({ name }) => name);
}

test.for([
  ['LATIN1', 'é'],
  ['EUC_JP', '日本'],
])('text and documents reach a %s database in its encoding', async ([encoding, word]) => {
  const db = await database();
  const name = `${db.name}_encoded`;
  await db.exec(`create database ${name} template template0 encoding '${encoding}' locale 'C'`);
  const client = await db.connect(withParts(db.url, { pathname: name }));
  await client.query(`set client_encoding = 'UTF8'; ${create}`);
  const names = [`"${word}\\`, '', null, 'NULL'];

  const refused = await failure(insert(client, ['a', '😀', 'b']));
  await insert(client, names);

  expect(refused).toMatchObject({ sqlState: '22P05', place: { row: 'id=1' } });
  expect(await storedNames(client)).toEqual(names);
});

test.skipIf(!pgbouncer)('text and documents pass through PgBouncer', async () => {
  const db = await database(create);
  const client = await new pg.Client((await pooled(db, 1)).url).connect();
  const names = ['"😀\\', '', null, 'é'.repeat(100_000)];

  await insert(client, names).finally(() => client.end());

  expect(await storedNames(db.client)).toEqual(names);
});
