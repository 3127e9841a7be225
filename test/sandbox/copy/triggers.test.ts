import { up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';

describe('a trigger that writes by dynamic SQL', () => {
  const audited = `${counters(3)} create table audit (n int);
    create function record() returns void language plpgsql
      as $$ begin execute format('insert into %I values (1)', 'audit'); end $$;
    create function audit_row() returns trigger language plpgsql
      as 'begin perform record(); return null; end';
    create trigger keep_audit after update on counters for each row execute function audit_row()`;

  test('is named, with the ways out', async () => {
    const db = await database(audited);
    const error = await failure(
      up({ ...project(db, { '1_count': increment() }).options, dryRun: true }),
    );
    expect(error.message).toContain('Trigger keep_audit on public.counters tried INSERT on audit');
    expect(error.hint).toMatch(/Declare that table.*--skip-trigger keep_audit/);
  });

  test.for(['keep_audit', 'counters.keep_audit', 'public.counters.keep_audit'])(
    'can be skipped as %s, which is reported',
    async (name) => {
      const db = await database(audited);
      const { warnings } = await up({
        ...project(db, { '1_count': increment() }).options,
        dryRun: true,
        skipTrigger: [name, 'keep_audti'],
      });
      expect(warnings.map(({ message }) => message)).toEqual([
        'Not rehearsed: trigger keep_audit on public.counters, which was skipped.',
        'No copied table has a trigger keep_audti. Did you mean keep_audit?',
      ]);
    },
  );
});
