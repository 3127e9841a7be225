import { expect, test } from 'vitest';
import type { Way } from '../../bench/harness/case.js';
import { takeTurns } from '../../bench/harness/take-turns.js';

function waysNamed(...names: string[]): Way[] {
  return names.map((name) => ({ name, args: [], dataset: '', expect: ['', ''] }));
}

test('each round starts one way further on', async () => {
  let order = '';
  await takeTurns({ ways: waysNamed('a', 'b', 'c') }, 4, async ({ name }) => {
    order += name;
    return { seconds: 1 };
  });
  expect(order).toBe('abcbcacababc');
});

test('a ratio is taken within each round, and not between the medians', async () => {
  const seconds: Record<string, number[]> = { a: [1, 2, 4], b: [6, 3, 8] };
  const summary = await takeTurns(
    { ways: waysNamed('a', 'b'), against: ['a'] },
    3,
    async ({ name }) => ({ seconds: Number(seconds[name]?.shift()) }),
  );
  expect(summary.b).toEqual({ seconds: [3, 6, 8], '× a': [1.5, 2, 6] });
});
