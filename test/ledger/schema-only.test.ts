import { readFileSync } from 'node:fs';
import { check, down, mark, pause, prune, resume, runSlice, status, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { states } from '../support/history.js';
import { project } from '../support/project.js';

/** A database with the tables of a fixture, as `pg_dump --schema-only` leaves them. */
async function restored(format: number) {
  const dump = readFileSync(`test/fixtures/ledger-${format}/dump.sql`, 'utf8');
  const schemaOnly = dump.replace(/^INSERT INTO .*?\);$/gms, '');
  const db = await database(`${schemaOnly}; drop table if exists counters; ${counters(3)}`);
  const { options } = project(db, { '1_a': increment({ transaction: 'per-batch' }) });
  const versions = () => db.lines('select version from datamig.ledger_format');
  expect(await versions()).toEqual([]);
  return { db, options, versions };
}

describe.for([1, 2])('a ledger of format %i that has its tables and no rows', (format) => {
  test('is empty to the commands that only read, which leave it so', async () => {
    const { db, options } = await restored(format);
    const before = await db.dump();

    expect(await states(options)).toEqual(['1_a pending']);
    expect(await check(options)).toMatchObject({ ok: true, warnings: [] });
    expect(await up({ ...options, dryRun: true })).toMatchObject({
      warnings: [],
      migrations: [{ status: 'rehearsed' }],
    });
    expect((await down({ ...options, dryRun: true })).migrations).toEqual([]);
    expect((await down(options)).migrations).toEqual([]);
    expect((await prune(options)).ok).toBe(true);
    expect(await db.dump()).toEqual(before);
  });

  const writers: Record<string, (options: object) => Promise<unknown>> = {
    up,
    runSlice,
    mark: (options) => mark({ ...options, all: true, as: 'applied' }),
    pause: (options) => pause({ ...options, name: 'a' }),
    resume: (options) => resume({ ...options, name: 'a' }),
  };
  test.for(Object.entries(writers))('gets its format back from %s', async ([, write]) => {
    const { options, versions } = await restored(format);
    await write(options);
    expect(await versions()).toEqual([String(format)]);
  });

  test('serves runners that start together, and a feature', async () => {
    const { db, options, versions } = await restored(format);
    await Promise.all([1, 2, 3].map(() => up({ ...options, undo: true })));

    expect(await db.lines(tally())).toEqual(['1|3']);
    expect(await versions()).toEqual(['2']);
    expect((await status(options)).migrations).toMatchObject([{ undo: { rows: 3 } }]);
  });
});
