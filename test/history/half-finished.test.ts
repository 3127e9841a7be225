import { down, mark, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { states } from '../support/history.js';
import { failure, project } from '../support/project.js';

describe('a half-finished migration', () => {
  const steps = (list: string) =>
    incrementSource(`transaction: 'per-batch', batchSize: 2, up: ({ over, once }) => [${list}]`);
  const add10 = "over('counters').set((eb) => ({ n: eb('n', '+', 10) }))";
  const buggy = "over('counters').map(({ id, n }) => ({ n: id === 4 ? null : n + 1 }))";
  const fixed = "over('counters').map(({ n }) => ({ n: n + 1 }))";
  const halfDone = async () => {
    const db = await database(counters(6));
    const made = project(db, { '1_a': steps(`${add10}, ${buggy}`) });
    await failure(up(made.options));
    return { db, ...made };
  };

  test('may be edited, and resumes with a warning', async () => {
    const { db, options, add } = await halfDone();
    add('1_a', steps(`${add10}, ${fixed}, over('counters').where('id', '=', 6).delete()`));
    expect((await up(options)).warnings).toMatchObject([{ code: 'EDITED_HALFWAY' }]);
    expect(await db.lines(tally())).toEqual(['11|5']);
  });

  test.for([
    [
      `over('counters').where('n', '<', 0).delete(), ${add10}, ${fixed}`,
      'step 1 has become step 2',
    ],
    [
      `${add10}, once(() => {})`,
      'step 2 was a scan of public.counters by (id integer) and is now once()',
    ],
    [add10, 'step 2 is gone'],
    [`${add10}, ${add10}, ${fixed}`, 'step 1 cannot be told from a step that was added'],
  ])('is refused where its checkpoints no longer fit (%#)', async ([list = '', message = '']) => {
    const { db, options, add } = await halfDone();
    add('1_a', steps(list));
    for (const dryRun of [true, false]) {
      expect(await failure(up({ ...options, dryRun }))).toMatchObject({
        code: 'CHECKPOINT_MISMATCH',
        exitCode: 2,
        message: expect.stringContaining(message),
      });
    }
    expect(await db.lines(tally())).toEqual(['10|4', '11|2']);
  });

  test('blocks up when its file is gone, and down in any case, until it is given up', async () => {
    const { options, remove } = await halfDone();
    expect((await failure(down(options))).code).toBe('HALF_FINISHED');
    remove('data-migrations/1_a.ts');
    expect((await failure(up(options))).code).toBe('MISSING_FILE');

    expect((await mark({ ...options, names: ['1_a'], as: 'pending' })).warnings).toMatchObject([
      { code: 'CHECKPOINT_DROPPED' },
    ]);

    expect(await states(options)).toEqual([]);
  });
});
