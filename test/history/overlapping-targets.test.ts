import { down, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { sums, tenant } from './tenants.js';

describe('two ways to one table', () => {
  const onPath = (url: string) => `${url}?options=${encodeURIComponent('-c search_path=t_1')}`;

  test.for([false, true])(
    'do not migrate it twice, nor half of it (dry run: %s)',
    async (dryRun) => {
      const db = await database(
        `${counters(1)} ${tenant('t_1', 4)} ${tenant('t_2', 4)}
          alter table t_2.counters add check (n = 0 or id < 3)`,
      );
      const { options } = project(db, {
        '1_a': increment({ transaction: 'per-batch', batchSize: 2 }),
      });
      await failure(up({ ...options, schema: 't_*' }));

      for (const way of [
        { databaseUrl: onPath(db.url) },
        ...['t_1', 't_2'].map((schema) => ({
          name: 'a',
          table: { counters: `${schema}.counters` },
        })),
      ]) {
        expect(await failure(up({ ...options, ...way, dryRun }))).toMatchObject({
          code: 'TARGET_MISMATCH',
          message: expect.stringMatching(/already, as target t_[12]/),
        });
      }
      expect(await sums(db, 't_1.counters', 't_2.counters')).toBe('1|1');
    },
  );

  test('do not revert another table than the one that was migrated', async () => {
    const db = await database(`${counters(1)} ${tenant('t_1')}`);
    const { options } = project(db, { '1_a': increment() });
    await up({ ...options, databaseUrl: onPath(db.url) });
    expect((await failure(down(options))).message).toContain('It was applied to t_1.counters');
    expect(await sums(db, 'counters', 't_1.counters')).toBe('0|1');
  });
});
