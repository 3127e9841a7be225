import { status, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';

describe('row security', () => {
  const setup = `${counters(4)}
    alter table counters enable row level security, force row level security;
    create policy half on counters using (id > 2);`;
  const grants = (name: string) =>
    `alter table counters owner to ROLE; grant create on database ${name} to ROLE`;

  test.for([false, true])(
    "forced on the table's owner is a clear failure (dry run: %s)",
    async (dryRun) => {
      const db = await database(setup);
      const { options } = project(await db.role(grants(db.name)), { '1_count': increment() });

      expect(await failure(up({ ...options, dryRun }))).toMatchObject({
        code: 'ROW_SECURITY',
        exitCode: 1,
        hint: expect.stringContaining('BYPASSRLS'),
      });

      expect((await status(options)).migrations[0]?.status).toBe(dryRun ? 'pending' : 'failed');
      expect(await db.lines(tally())).toEqual(['0|4']);
    },
  );

  test('can be opted into', async () => {
    const db = await database(setup);
    const options = {
      ...project(await db.role(grants(db.name)), { '1_count': increment() }).options,
      config: { rowSecurity: true },
    };
    expect((await up({ ...options, dryRun: true })).warnings).toEqual([
      { code: 'NOT_REHEARSED', message: expect.stringContaining('policies of public.counters') },
    ]);
    await up(options);
    expect(await db.lines(tally())).toEqual(['0|2', '1|2']);
  });
});
