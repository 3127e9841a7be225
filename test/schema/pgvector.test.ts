import { PGlite } from '@electric-sql/pglite';
import { vector } from '@electric-sql/pglite-pgvector';
import { PGLiteSocketServer } from '@electric-sql/pglite-socket';
import { col, defineMigration, row, runMigration, sql, table } from 'datamig';
import { withMigration } from 'datamig/testing';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../src/embedded/embedded-server.js';

const embedding = col.custom('vector(3)', {
  parse: (text): number[] => JSON.parse(text),
  serialize: (numbers) => JSON.stringify(numbers),
});
const Item = row({
  id: col.integer().primaryKey(),
  name: col.text(),
  embedding: embedding.nullable(),
  nearest: col.text().nullable(),
});
const meanings: Record<string, number[]> = {
  cat: [1, 0.125, 0],
  dog: [0.75, 0.25, 0],
  car: [0, 0.5, 1],
};

const migration = defineMigration({
  tables: { items: table('items', Item) },
  up: ({ over }) => [
    over('items').map(({ name }) => ({ embedding: meanings[name] })),
    over('items').map(async ({ id, embedding: own }, { db }) => {
      const others = db.selectFrom('items').select(['name', 'embedding']).where('id', '<>', id);
      const nearest = await others
        .orderBy(sql`embedding <-> ${JSON.stringify(own)}`)
        .limit(1)
        .executeTakeFirstOrThrow();
      expect(nearest.embedding).toEqual(meanings[nearest.name]);
      return { nearest: nearest.name };
    }),
  ],
});

test('a custom column carries pgvector through a nearest-neighbour query', async () => {
  const [db, port] = [await PGlite.create({ extensions: { vector } }), await freePort()];
  const server = new PGLiteSocketServer({ db, port, host: '127.0.0.1' });
  await server.start();
  const client = await new pg.Client({ host: '127.0.0.1', port, user: 'postgres' }).connect();
  onTestFinished(async () => {
    await client.end();
    await server.stop();
    await db.close();
  });
  await client.query(`create extension vector;
    create table items (id int primary key, name text, embedding vector(3), nearest text);
    create index on items using hnsw (embedding vector_l2_ops);
    insert into items values (1, 'cat'), (2, 'dog'), (3, 'car')`);

  await runMigration(migration, { client });

  expect(
    (await client.query('select embedding::text, nearest from items order by id')).rows,
  ).toEqual([
    { embedding: '[1,0.125,0]', nearest: 'dog' },
    { embedding: '[0.75,0.25,0]', nearest: 'cat' },
    { embedding: '[0,0.5,1]', nearest: 'dog' },
  ]);
  await withMigration(
    migration,
    async ({ tables, run }) => {
      await tables.items.createMany([{ name: 'cat' }, { name: 'car' }]);
      await run();
      expect(await tables.items.all()).toMatchObject([{ nearest: 'car' }, { nearest: 'cat' }]);
    },
    { client },
  );
});
