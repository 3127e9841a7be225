import { down, mark, status, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { Counter, increment } from '../support/counters.js';
import { failure } from '../support/project.js';
import { onPath, prepare, qualified, times } from './url-schemas.js';

describe('URLs that share a ledger', () => {
  test('each migrate their own schema', async () => {
    const { db, at } = await prepare();
    for (const query of ['', 'schema=shop', 'schema=Shop', 'schema=public', 'currentSchema=shop'])
      await up(at(query));
    expect(await times(db)).toBe('1|1|1');
  });

  test.for([
    ['', 'schema=shop'],
    ['schema=shop', ''],
    ['schema=shop', 'schema=Shop'],
  ])('run a migration that names its schema once (%s, then %s)', async (queries) => {
    const { db, at } = await prepare({ '1_a': qualified('public.counters') });
    for (const query of queries) await up(at(query));
    expect(await times(db)).toBe('1|0|0');
  });

  test('do not run such a migration again under a new name', async () => {
    const { at, add, remove } = await prepare({ '1_a': qualified('public.counters') });
    await up(at(''));
    remove('data-migrations/1_a.js');
    add('1_b', qualified('public.counters'));
    expect((await failure(up(at('schema=shop')))).code).toBe('MISSING_FILE');
  });

  test("take the default target's record where it is for the same tables", async () => {
    const { db, at } = await prepare();
    await up(at(onPath('shop')));
    expect(await status({ ...at('schema=shop'), check: true })).toMatchObject({
      ok: true,
      warnings: [],
    });
    await down(at('schema=shop'));
    expect(await times(db)).toBe('0|0|0');
  });

  test("resume the default target's half-finished run on the same tables", async () => {
    const { db, at } = await prepare({
      '1_a': increment({ transaction: 'per-batch', batchSize: 1 }),
    });
    await db.exec('alter table shop.counters add constraint stop check (n = 0 or id = 1)');
    await failure(up(at(onPath('shop'))));
    await db.exec('alter table shop.counters drop constraint stop');
    await up(at('schema=shop'));
    expect(await db.lines('select n from shop.counters')).toEqual(['1', '1']);
  });

  test('refuse where a record names no tables, until it is marked', async () => {
    const { db, at } = await prepare();
    await mark({ ...at(''), all: true, as: 'applied' });
    expect((await failure(up(at('schema=shop')))).message).toContain(
      'does not say on which tables',
    );
    await mark({ ...at('schema=shop'), all: true, as: 'applied' });
    await up(at('schema=shop'));
    expect(await times(db)).toBe('0|0|0');
  });

  test('refuse to change one of several tables a second time', async () => {
    const tables = {
      counters: table('"Shop".counters', Counter),
      other: table('counters', Counter),
    };
    const { at } = await prepare({ '1_a': increment({ tables }) });
    await up(at(''));
    expect((await failure(up(at('schema=shop')))).message).toContain(
      'would change Shop.counters a second time',
    );
  });
});
