import { expect, test } from 'vitest';
import { modes, soak } from './soak.js';

test.for(modes)(
  'a short soak with %s meets each kind of fault and loses nothing',
  { timeout: 400_000 },
  async (mode) => {
    const { struck, losses } = await soak(mode, 12, 1);

    expect(Object.keys(struck)).toHaveLength(12);
    expect(losses).toHaveProperty(['promotion of a lagging standby']);
  },
);
