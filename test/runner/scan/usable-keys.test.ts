import { col, defineMigration, row, table, up } from 'datamig';
import { describe, expect, inject, onTestFinished, test } from 'vitest';
import { tally } from '../../support/counters.js';
import { database, serverVersion } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { runSteps } from '../../support/run.js';
import { withParts } from '../../support/server.js';

const n = col.integer();
const named = { t: table('t', row({ id: col.text().primaryKey(), n })) };
const addOne = ({ over }) => [over('t').map((read) => ({ n: read.n + 1 }))];

describe('a unique index', () => {
  const blind =
    `create collation blind (provider = icu, locale = 'und-u-ks-level2', ` +
    'deterministic = false)';

  test.for([
    [blind, 'text collate blind', 'id collate "C"'],
    ['create extension citext', 'citext', 'id text_ops'],
    ['create extension citext', 'citext', 'id text_pattern_ops'],
  ])(
    'that tells more apart than its column does is no key (%s, %s, %s)',
    async ([setup, type, index]) => {
      const db = await database(`${setup}; create table t (id ${type} not null, n int);
          create unique index on t (${index});
      insert into t values ('bob', 1), ('Bob', 2)`);
      expect(await failure(runSteps(db, named, addOne))).toMatchObject({
        code: 'DRIFT',
        message: expect.stringContaining('another collation or operator class'),
      });
    },
  );

  test.for([
    ['text collate "und-x-icu"', 'id collate "C"'],
    ['text', 'id text_pattern_ops'],
    ['varchar(9)', 'id varchar_pattern_ops'],
    ['text', 'id desc'],
  ])('with the same equality is one (%s, %s)', async ([type, index]) => {
    const db = await database(`create table t (id ${type} not null, n int);
        create unique index on t (${index});
      insert into t values ('bob', 1), ('Bob', 2)`);
    await runSteps(db, named, addOne);
    expect(await db.lines('select n from t order by n')).toEqual(['2', '3']);
  });
});

describe('a key column that is declared NOT NULL', () => {
  const unvalidated = `create table t (id text unique, n int);
    insert into t values ('a', 0), (null, 0);
    alter table t add not null id not valid;`;

  test.runIf(serverVersion >= 180_000)('but not validated must hold no NULL', async () => {
    const db = await database(unvalidated);
    expect(await failure(runSteps(db, named, addOne))).toMatchObject({
      code: 'DRIFT',
      message: expect.stringContaining('holds NULL'),
    });
  });

  test.runIf(serverVersion >= 180_000)('but not validated serves where it holds none', async () => {
    const db = await database(`${unvalidated} delete from t where id is null`);
    await runSteps(db, named, addOne);
    expect(await db.lines(tally('t'))).toEqual(['1|1']);
  });

  test('by its domain must hold no NULL', async () => {
    const db =
      await database(`create domain code as text not null; create table t (id code unique, n int);
      insert into t values ('a', 0); insert into t values ((select id from t where false), 0)`);
    expect((await failure(runSteps(db, named, addOne))).code).toBe('DRIFT');
  });
});

describe('in an EUC_JP database', () => {
  const setUp = async (keys: string) => {
    const admin = await database();
    const name = `${admin.name}_jp`;
    await admin.exec(`create database ${name} encoding 'EUC_JP' locale 'C' template template0`);
    const url = withParts(inject('serverUrl'), { pathname: name });
    const client = await new (await import('pg')).default.Client(url).connect();
    onTestFinished(() => client.end());
    await client.query(`create table t (id text primary key, n int default 0);
      insert into t (id) select convert_from(bytes::bytea, 'EUC_JP')
        from unnest(array[${keys}]) as bytes`);
    const { options } = project(
      { url },
      { '1_count': defineMigration({ tables: named, batchSize: 2, up: addOne }) },
    );
    return { options, client };
  };

  test.for([String.raw`'a', '\xadf0'`, String.raw`'a', 'b', '\xadf0', '\xb0a1', '\xb0a2'`])(
    'a key that does not survive UTF-8 is an error (%s)',
    async (keys) => {
      const { options } = await setUp(keys);
      expect((await failure(up(options))).message).toContain('does not survive');
    },
  );

  test('other keys work', async () => {
    const { options, client } = await setUp(String.raw`'a', '\xa2e2', '\xb0a1'`);
    await up(options);
    expect((await client.query('select distinct n from t')).rows).toEqual([{ n: 1 }]);
  });
});
