import { up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { failAt, names, source, states } from '../support/history.js';
import { failure, project } from '../support/project.js';

describe('history', () => {
  test('a name or --to picks what runs', async () => {
    const { options } = project(await database(counters(1)), {
      '1_first': source('a'),
      '2_second': source('b'),
      '3_third': source('c'),
      '4_fourth': source('d'),
    });

    expect((await failure(up({ ...options, name: 'second' }))).message).toBe(
      '2_second: The earlier 1_first is still pending',
    );
    expect((await failure(up({ ...options, name: 'frist' }))).message).toBe(
      'There is no migration frist. Did you mean first?',
    );
    expect(names(await up({ ...options, name: 'data-migrations/1_first.ts' }))).toEqual([
      '1_first',
    ]);
    expect(names(await up({ ...options, to: '3' }))).toEqual(['2_second', '3_third']);
    expect(names(await up({ ...options, name: 'third' }))).toEqual([]);
  });

  test('a failure stops the run, and the error carries what was done', async () => {
    const { options } = project(await database(counters(1)), {
      '1_a': increment(),
      '2_b': increment({}, failAt(1)),
      '3_c': increment(),
    });
    expect((await failure(up(options))).result).toMatchObject({
      ok: false,
      migrations: [{ status: 'applied' }, { status: 'failed' }, { status: 'pending' }],
    });
    expect(await states(options)).toEqual(['1_a applied', '2_b failed', '3_c pending']);
  });

  test('a client is refused, with what to pass in its place', async () => {
    const { options } = project(await database(counters(1)), { '1_a': increment() });
    expect(await failure(up({ ...options, client: {} } as object))).toMatchObject({
      code: 'USAGE',
      hint: expect.stringContaining('Pass databaseUrl'),
    });
  });

  test.for([{ dryrun: true }, { dryRun: 'yes' }, { sample: 10 }, { diff: true }, { synthetic: 5 }])(
    '%j does not run for real',
    async (wrong) => {
      const db = await database(counters(1));
      expect(
        (
          await failure(
            up({ ...project(db, { '1_a': increment() }).options, ...(wrong as object) }),
          )
        ).code,
      ).toBe('USAGE');
      expect(await db.lines(tally())).toEqual(['0|1']);
    },
  );
});
