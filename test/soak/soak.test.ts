import { expect, test } from 'vitest';
import { modes, soak } from './soak.js';

test.for(modes)(
  'a short soak with %s meets each kind of fault and loses nothing',
  { timeout: 180_000 },
  async (mode) => {
    expect(Object.keys((await soak(mode, 10, 1)).struck)).toHaveLength(10);
  },
);
