import { readFileSync } from 'node:fs';
import {
  check,
  defineMigration,
  down,
  mark,
  newMigration,
  runSlice,
  sql,
  status,
  table,
  up,
} from 'datamig';
import { withTempTables } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { Counter, counters, increment } from '../support/counters.js';
import { database, type TestDatabase } from '../support/database.js';
import { pgbouncer, pooled } from '../support/pgbouncer.js';
import { failure, project } from '../support/project.js';

const setup = `${counters(1)} create schema shop; ${counters(2, 'shop.counters')}
  create schema "Shop"; ${counters(3, '"Shop".counters')} create schema bare;`;

/** How often public, shop and Shop have been migrated. */
const times = (db: TestDatabase) =>
  db.value(`select (select max(n) from public.counters), (select max(n) from shop.counters),
    (select max(n) from "Shop".counters)`);

async function prepare(migrations: Record<string, object> = { '1_a': increment() }) {
  const db = await database(setup);
  const { cwd, add, remove } = project(db, migrations);
  const at = (query: string, url = db.url) => ({ cwd, databaseUrl: `${url}?${query}` });
  return { db, at, add, remove };
}

const onPath = (path: string) => `options=${encodeURIComponent(`-c search_path=${path}`)}`;
const qualified = (name: string) => increment({ tables: { counters: table(name, Counter) } });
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
      `alter table counters set schema bare; alter database ${db.name} set search_path = public, bare`,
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

describe("a search path that leads to other tables than the record's", () => {
  test.for([
    ['', onPath('shop')],
    [onPath('shop'), ''],
    ['currentSchema=bare,shop', 'currentSchema=bare,public'],
  ])('is refused (%s, then %s)', async ([first = '', second = '']) => {
    const { at } = await prepare();
    await up(at(first));
    const mismatch = { code: 'TARGET_MISMATCH' };
    expect(await failure(up(at(second)))).toMatchObject(mismatch);
    expect(await failure(up({ ...at(second), dryRun: true }))).toMatchObject(mismatch);
    expect(await status({ ...at(second), check: true })).toMatchObject({
      ok: false,
      problems: [mismatch],
    });
    expect(await check(at(second))).toMatchObject({ ok: false, problems: [mismatch] });
  });

  test("is refused where it is the database's own, also with --schema", async () => {
    const { db, at } = await prepare();
    await up(at(''));
    await db.exec(`alter database ${db.name} set search_path = shop`);
    expect((await failure(up({ ...at(''), schema: 'shop' }))).message).toContain(
      'now leads to shop.counters',
    );
  });

  test('does not matter to a table that names its schema', async () => {
    const { at } = await prepare({ '1_a': qualified('shop.counters') });
    await up(at(''));
    expect(await up(at(''))).toMatchObject({ migrations: [], warnings: [] });
  });

  test('is a warning where the table may have been moved', async () => {
    const { db, at } = await prepare();
    await up(at(''));
    await db.exec('alter table counters set schema bare');
    expect((await up(at(onPath('bare')))).warnings).toMatchObject([{ code: 'OTHER_TABLES' }]);
  });
});
