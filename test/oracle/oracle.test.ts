import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { oracle } from './oracle.js';

const count = 40;

test.for([0, 40, 80])(
  'generated migrations do what plain SQL does, or fail for a known reason (from seed %i)',
  { timeout: 180_000 },
  async (seed) => {
    const { equal, wrong } = await oracle((await database()).url, seed, count);

    expect(wrong).toEqual([]);
    expect(equal).toBeGreaterThan(count * 0.7);
  },
);
