import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { pgbouncer, pooled } from '../support/pgbouncer.js';
import { testsAll } from '../support/repeats.js';
import { generateMapCase } from './cases.js';
import { oracle } from './oracle.js';

const count = 40;

test.for(testsAll ? [0, 40, 80] : [0, 40])(
  'generated migrations do what plain SQL does, or fail for a known reason (from seed %i)',
  { timeout: 180_000 },
  async (seed) => {
    const { equal, wrong } = await oracle((await database()).url, seed, count);

    expect(wrong).toEqual([]);
    expect(equal).toBeGreaterThan(count * 0.7);
  },
);

test.for(['directly', 'through PgBouncer'])(
  'generated maps that compute with no lock do the same, %s',
  { timeout: 180_000 },
  async (way, { skip }) => {
    const db = await database();
    const isPooled = way !== 'directly';
    skip(isPooled && !pgbouncer, 'needs pgbouncer');
    const { url } = isPooled ? await pooled(db, 3) : db;

    const { equal, wrong } = await oracle(url, isPooled ? 1000 : 0, 24, generateMapCase);

    expect(wrong).toEqual([]);
    expect(equal).toBeGreaterThan(16);
  },
);
