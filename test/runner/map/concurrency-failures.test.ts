import { col, row, sql, table } from 'datamig';
import { describe, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { five, noting, run } from './concurrent-map.js';
import { doubled, exceptions, idsUpTo, items, mapOfItems } from './items.js';

test('a failed call names its row, aborts the others, and starts no more', async () => {
  const db = await database(items(30));
  const signals: AbortSignal[] = [];
  const { calls, migration } = noting(async ({ id }, { signal }) => {
    if (id === 13) throw new Error('no good');
    if (id < 11) return;
    signals.push(signal);
    await new Promise(() => undefined);
  });

  const error = await failure(run(db, migration));

  expect(error).toMatchObject({ code: 'CALLBACK_FAILED', place: { row: 'id=13' } });
  expect(calls).toEqual(idsUpTo(15));
  expect(signals.map(({ aborted }) => aborted)).toEqual([true, true, true, true]);
  expect(await db.value('select max(id) from items where n = 2 * id')).toBe('10');
});

test('--keep-going sets bad rows aside with one call for each row', async () => {
  const db = await database(`${items(30)} alter table items add check (n <> 44)`);
  const { calls, migration } = noting(({ id }) => {
    if (id === 13) throw new Error('no good');
  });

  const error = await failure(run(db, migration, { keepGoing: 5 }));

  expect(error.code).toBe('BAD_ROWS');
  expect(await db.lines(exceptions)).toEqual(['13|13', '22|22']);
  expect(calls).toEqual(idsUpTo(30));
});

test('a call that never ends runs into the timeout', async () => {
  const db = await database(items(5));
  const { calls, migration } = noting(({ id }) => id === 3 && new Promise(() => undefined), {
    timeout: '1s',
    batchSize: undefined,
  });

  const error = await failure(run(db, migration));

  expect(error).toMatchObject({ code: 'TIMEOUT', place: { row: 'id=3' } });
  expect(calls).toEqual(idsUpTo(5));
});

test('a row for which the filter fails can be set aside', async () => {
  const db = await database(items(50));
  const migration = mapOfItems(undefined, undefined, {
    allowBadRows: 1,
    up: ({ over }) => [over('items').where(sql`1000 / (id - 35) <> 0`).map(doubled, five)],
  });

  await run(db, migration);

  expect(await db.lines(exceptions)).toEqual(['35|35']);
});

test('what a call logs or throws hides sensitive values', async () => {
  const db = await database(`create table items (id int primary key, token text not null);
    insert into items values (1, 'hunter2-secret')`);
  const Item = row({ id: col.integer().primaryKey(), token: col.text().sensitive() });
  const callback = async ({ token }, { log }) => {
    log('sending', token);
    throw new Error(`refused ${token}`);
  };
  const migration = mapOfItems(undefined, undefined, {
    tables: { items: table('items', Item) },
    up: ({ over }) => [over('items').map(callback, five)],
  });
  const logged: string[] = [];
  const onEvent = (event) => event.type === 'log' && logged.push(event.message);

  const error = await failure(run(db, migration, { onEvent }));

  expect(logged).toEqual(['sending [hidden]']);
  expect(error.reason).toBe('refused [hidden]');
  expect(String(error.cause.stack)).not.toContain('hunter2');
});

describe('it is refused', () => {
  test('where the callback uses the database, even if it catches the error', async () => {
    const db = await database(items(5));
    const { migration } = noting(async (_, { db: unused, tables }) => {
      await Promise.resolve(unused)
        .then(() => tables.items.findAllBy('id', [1]))
        .catch(() => undefined);
    });

    const error = await failure(run(db, migration, { keepGoing: 10 }));

    expect(error.code).toBe('TRANSACTION_CONTROL');
    expect(error.reason).toContain('concurrency cannot use db or tables');
    expect(await db.value('select count(*) from items where n <> id')).toBe('0');
  });

  test('in a single transaction', async () => {
    const db = await database(items(5));

    const error = await failure(run(db, mapOfItems(doubled, five, { transaction: 'single' })));

    expect(error.code).toBe('INVALID_MIGRATION');
    expect(error.hint).toContain("transaction: 'per-batch'");
  });

  test.for([
    [{ concurrency: 0 }, 'a whole number from 1 to 10000'],
    [{ concurrency: 1.5 }, 'a whole number from 1 to 10000'],
    [{ concurency: 5 }, 'Did you mean concurrency?'],
    [5, 'expected an object'],
  ])('with the options %j', async ([options, words]) => {
    const db = await database(items(5));

    const error = await failure(run(db, mapOfItems(doubled, options)));

    expect(error.code).toBe('INVALID_MIGRATION');
    expect(error.reason).toContain(words);
  });
});
