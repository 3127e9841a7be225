import { readFileSync } from 'node:fs';
import { check, defineMigration, down, newMigration, runSlice, sql, status, up } from 'datamig';
import { withTempTables } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { Counter, increment } from '../support/counters.js';
import { pgbouncer, pooled } from '../support/pgbouncer.js';
import { failure } from '../support/project.js';
import { onPath, prepare, times } from './url-schemas.js';

const rawSql = defineMigration({
  tables: {},
  up: ({ once }) => [
    once(async ({ db }) => void (await sql`update counters set n = n + 1`.execute(db))),
  ],
});

describe('a schema in the URL', () => {
  test.for([
    ['schema=shop', '0|1|0'],
    ['schema=Shop', '0|0|1'],
    ['schema=public', '1|0|0'],
    ['schema=Shop&schema=shop', '0|1|0'],
    ['currentSchema=Shop', '0|1|0'],
    ['currentSchema=%22Shop%22,public', '0|0|1'],
    ['schema=bare&currentSchema=bare,shop', '0|1|0'],
    ['search_path=bare,+shop', '0|1|0'],
    ['searchPath=%22$user%22,shop', '0|1|0'],
    [onPath('shop'), '0|1|0'],
    [`schema=Shop&${onPath('shop')}`, '0|0|1'],
  ])('%s is migrated, once', async ([query = '', expected]) => {
    const { db, at } = await prepare();
    await up(at(query));
    await up(at(query));
    expect(await times(db)).toBe(expected);
  });

  test('holds for workers, slices, raw SQL and down', async () => {
    const perBatch = increment({ transaction: 'per-batch', batchSize: 1 });
    const { db, at } = await prepare({ '1_a': rawSql, '2_b': perBatch, '3_c': increment() });
    await up({ ...at('schema=shop'), to: '2_b', workers: 2 });
    await runSlice(at('schema=shop'));
    expect(await times(db)).toBe('0|3|0');
    await down(at('schema=shop'));
    expect(await times(db)).toBe('0|2|0');
  });

  test('holds for the dry run', async () => {
    const { at } = await prepare();
    const { migrations } = await up({ ...at('schema=shop'), dryRun: true });
    expect(migrations[0]?.tables.counters).toMatchObject({ table: 'shop.counters', updated: 2 });
  });

  test('holds for check', async () => {
    const { db, at } = await prepare();
    await db.exec('alter table shop.counters drop n');
    expect((await check(at('schema=shop'))).problems).toMatchObject([{ code: 'DRIFT' }]);
  });

  test('holds for new', async () => {
    const { db, at } = await prepare();
    await db.exec('alter table shop.counters add only_in_shop int');
    const { created } = await newMigration({ ...at('schema=shop'), name: 'b', table: 'counters' });
    expect(readFileSync(created[0] ?? '', 'utf8')).toContain('only_in_shop');
  });

  test('holds for the test kit', async () => {
    const { at } = await prepare();
    const { rows } = await withTempTables(
      { things: Counter },
      ({ db }) => sql`select count(*)::int as n from counters`.execute(db),
      { databaseUrl: at('schema=shop').databaseUrl },
    );
    expect(rows).toEqual([{ n: 2 }]);
  });

  test.skipIf(!pgbouncer)(
    'holds through PgBouncer, and is not left on its connection',
    async () => {
      const { db, at } = await prepare();
      const { url } = await pooled(db, 1);
      await up({ ...at('schema=shop', url), dryRun: true });
      await up(at('schema=shop', url));
      expect(await times(db)).toBe('0|1|0');
      const client = await db.connect(url);
      expect((await client.query('select current_schema()')).rows).toEqual([
        { current_schema: 'public' },
      ]);
    },
  );

  test.for(['schema=nope', 'schema=SHOP', 'currentSchema=nope,public'])(
    '%s is refused',
    async (query) => {
      const { at } = await prepare();
      expect((await failure(up(at(query)))).message).toMatch(
        /"(nope|SHOP)", which .* does not exist/,
      );
    },
  );

  test('one that the role may not use is refused', async () => {
    const { db, at } = await prepare();
    const { url } = await db.role('');
    expect((await failure(status(at('currentSchema=shop,public', url)))).message).toContain(
      'is closed to',
    );
  });

  test.for([increment(), rawSql])(
    'a table that it lacks is not taken from public (%#)',
    async (migration) => {
      const { db, at } = await prepare({ '1_a': migration });
      await failure(up(at('schema=bare')));
      expect(await times(db)).toBe('0|0|0');
    },
  );

  test("schema=public keeps the rest of the server's path", async () => {
    const { db, at } = await prepare({ '1_a': rawSql });
    await db.exec(
      `alter table counters set schema bare;
        alter database ${db.name} set search_path = public, bare`,
    );
    await up(at('schema=public'));
    expect(await db.value('select n from bare.counters')).toBe('1');
  });

  test('gives way to --schema, and has the same records', async () => {
    const { db, at } = await prepare();
    await up({ ...at('schema=shop'), schema: 'Shop' });
    expect(await times(db)).toBe('0|0|1');
    await up(at('schema=shop'));
    await up({ ...at('schema=shop'), schema: ['shop', 'Shop', 'public'] });
    await up({ ...at(''), schema: ['shop', 'Shop', 'public'] });
    expect(await times(db)).toBe('1|1|1');
  });
});
