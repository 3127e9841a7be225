import { pause, resume, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { states } from '../support/history.js';
import { failure, project } from '../support/project.js';

describe('pause', () => {
  test.for([
    ['per-batch', ['0|6', '1|4']],
    ['single', ['0|10']],
  ] as const)(
    'stops a %s migration after its current batch, from a machine with no files',
    async ([transaction, left]) => {
      const db = await database(counters(10));
      const elsewhere = {
        databaseUrl: db.url,
        cwd: project(undefined).cwd,
        dir: 'none',
        name: 'count',
      };
      let isFirst = true;
      const migration = increment(
        { transaction, batchSize: 2 },
        (id) => isFirst && id === 3 && pause(elsewhere),
      );
      const { options } = project(db, { '1_count': migration });

      expect(await failure(up(options))).toMatchObject({
        code: 'PAUSED',
        exitCode: 5,
        result: { migrations: [{ status: 'paused' }] },
      });
      isFirst = false;
      expect((await failure(up(options))).code).toBe('PAUSED');
      expect(await states(options)).toEqual(['1_count paused']);
      expect(await db.lines(tally())).toEqual(left);

      await resume(elsewhere);
      await up(options);
      expect(await db.lines(tally())).toEqual(['1|10']);
    },
  );
});
