import { describe, expect, test } from 'vitest';
import { counters, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

describe('the process always exits', () => {
  test('with large output whole, though a migration leaves a timer', async () => {
    const { json } = project(await database(counters(1000)), {
      '1_count': incrementSource('', 'setInterval(() => {}, 1000);'),
    });
    expect(
      (await json('up --dry-run --diff 1000')).migrations[0].tables.counters.rows,
    ).toHaveLength(1000);
  });

  test.for([
    [
      'Promise.reject(new Error("stray")); ' +
        'await new Promise((resolve) => setTimeout(resolve, 5000));',
      'Uncaught: stray',
    ],
    ['process.exit(0);', 'process.exit'],
  ])('with a failure and nothing committed, after %s', async ([code = '', message = '']) => {
    const db = await database(counters(3));
    expect(await project(db, { '1_count': incrementSource('', code) }).json('up')).toMatchObject({
      code: 1,
      error: { message: expect.stringContaining(message) },
    });
    expect(await db.lines(tally())).toEqual(['0|3']);
  });

  test('when a file awaits for ever', async () => {
    const { code, stderr } = await project(await database(), {
      '1_hang': 'await new Promise(() => {});',
    }).cli('up');
    expect(code).toBe(1);
    expect(stderr).toContain('never settles');
  });
});
