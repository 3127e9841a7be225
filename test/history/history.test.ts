import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { check, mark, status, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters } from '../support/counters.js';
import { database } from '../support/database.js';
import { names, source } from '../support/history.js';
import { failure, project } from '../support/project.js';

describe('history', () => {
  test('a migration merged behind an applied one is refused by name, until it is allowed', async () => {
    const db = await database(counters(1));
    const { options, add } = project(db, { '001_a': source('a'), '003_c': source('c') });
    await up(options);
    add('002_b', source('b'));

    expect(await failure(up(options))).toMatchObject({
      code: 'OUT_OF_ORDER',
      message: expect.stringMatching(/^002_b: .*003_c/),
      hint: expect.stringContaining('--allow-out-of-order'),
    });
    expect(names(await up({ ...options, allowOutOfOrder: true }))).toEqual(['002_b']);
  });

  test('an edit stops up until mark accepts it, and applied files are never imported again', async () => {
    const db = await database(counters(1));
    const { options, add } = project(db, { '1_a': source('a') });
    await up(options);
    add('1_a', 'throw new Error("loaded")');
    add('2_b', source('b'));

    expect(await failure(up(options))).toMatchObject({
      code: 'CHECKSUM_MISMATCH',
      hint: expect.stringContaining('datamig mark 1_a --as applied'),
    });
    expect((await status(options)).problems).toMatchObject([
      { code: 'CHECKSUM_MISMATCH', migration: '1_a' },
    ]);
    await mark({ ...options, names: ['a'], as: 'applied' });

    expect((await check(options)).problems).toEqual([]);
    expect(names(await up(options))).toEqual(['2_b']);
    expect((await status(options)).migrations[0]?.tables.counters?.updated).toBe(1);
  });

  test.for(['1_renamed.ts', '5_a.ts'])(
    'an applied file renamed to %s is not applied twice',
    async (name) => {
      const { options, cwd } = project(await database(counters(1)), { '1_a': source('a') });
      await up(options);
      renameSync(join(cwd, 'data-migrations/1_a.ts'), join(cwd, 'data-migrations', name));
      expect((await failure(up(options))).message).toContain('seems to have been renamed');
    },
  );

  test('a deleted applied file is only a warning', async () => {
    const { options, add, remove } = project(await database(counters(1)), { '1_a': source('a') });
    await up(options);
    remove('data-migrations/1_a.ts');
    add('2_b', source('b'));
    expect(await up(options)).toMatchObject({
      warnings: [{ code: 'MISSING_FILE' }],
      migrations: [{ name: '2_b' }],
    });
  });
});
