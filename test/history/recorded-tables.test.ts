import { check, status, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { failure } from '../support/project.js';
import { onPath, prepare, qualified } from './url-schemas.js';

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
