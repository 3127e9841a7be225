import { down, mark, sql, status, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tables } from '../support/counters.js';
import { database } from '../support/database.js';
import { compareRuns } from '../support/differential.js';
import { failure, project } from '../support/project.js';
import { listed, sums, tenant } from './tenants.js';

describe('--schema', () => {
  const setup = `${counters(1)} ${tenant('t_2')} ${tenant('t_10', 3)} ${tenant('"Odd one"')}`;

  test('runs in each matching schema, raw SQL too, and a new tenant gets only what it lacks', async () => {
    const db = await database(setup);
    const raw = increment({
      up: ({ once }) => [once(({ db }) => sql`update counters set n = n + 10`.execute(db))],
    });
    const { options, add } = project(db, { '1_a': increment(), '2_raw': raw });
    const selected = { ...options, schema: ['t_*', 'Odd one', 't_2'] };

    const { dry, end } = await compareRuns(db, selected);
    expect(dry.migrations.map(({ target }) => target)).toEqual([
      '"Odd one"',
      '"Odd one"',
      't_2',
      't_2',
      't_10',
      't_10',
    ]);
    expect(end).toContain('t_10.counters 0/3/0');

    await db.exec(tenant('t_3'));
    add('3_c', increment());
    expect(listed(await up({ ...options, schema: 't_[23]' }))).toEqual([
      't_2/3_c applied',
      't_3/1_a applied',
      't_3/2_raw applied',
      't_3/3_c applied',
    ]);
    expect(await sums(db, 'counters', 't_2.counters', 't_3.counters', 't_10.counters')).toBe(
      '0|12|12|11',
    );
    expect(listed(await status({ ...selected, name: 'c' }))).toEqual([
      '"Odd one"/3_c pending',
      't_2/3_c applied',
      't_3/3_c applied',
      't_10/3_c pending',
    ]);
  });

  test('a tenant that lacks a table does not fall through to public', async () => {
    const db = await database(`${counters(1)} create schema t_1`);
    const error = await failure(
      up({ ...project(db, { '1_a': increment() }).options, schema: 't_*' }),
    );
    expect(error.message).toMatch(/^1_a, target t_1: .*\n.*table t_1.counters does not exist/);
  });

  test('the default schema is the default target, and the ledger is none', async () => {
    const db = await database(setup);
    const { options } = project(db, { '1_a': increment() });
    await up(options);
    expect((await up({ ...options, schema: '*' })).migrations).toHaveLength(3);
    expect(await sums(db, 'counters', 't_2.counters')).toBe('1|1');
  });

  test('down reverts one migration everywhere, also after being cut short; mark goes by target', async () => {
    const db = await database(setup);
    const { options } = project(db, { '1_a': increment(), '2_b': increment() });
    const selected = { ...options, config: { schema: 't_*' } };
    await up(selected);
    await down({ ...options, schema: 't_2' });

    expect(listed(await down(selected))).toEqual(['t_10/2_b reverted']);
    await mark({ ...options, schema: 't_10', names: ['b'], as: 'applied' });

    expect(listed(await status(selected))).toEqual([
      't_2/1_a applied',
      't_2/2_b reverted',
      't_10/1_a applied',
      't_10/2_b applied',
    ]);
    expect(await sums(db, 't_2.counters', 't_10.counters')).toBe('1|1');
  });

  test('status shows unfinished work of targets that were not asked for', async () => {
    const db = await database(`${setup} alter table t_10.counters add check (n = 0)`);
    const { options } = project(db, { '1_a': increment() });
    await failure(up({ ...options, schema: 't_*' }));
    const result = await status(options);
    expect(listed(result)).toMatchObject(['/1_a pending', 't_10/1_a failed']);
    expect(result.warnings).toMatchObject([{ code: 'OTHER_TARGETS' }]);
  });

  test('status names the default target in words, where the URL chooses another', async () => {
    const db = await database(setup);
    const { options } = project(db, { '1_a': increment() });
    await up(options);
    const { warnings } = await status({ ...options, databaseUrl: `${db.url}?schema=t_2` });
    expect(warnings[0]?.message).toContain('such as the default target.');
  });

  test('a migration that would hit the same rows for every tenant is refused', async () => {
    const migration = increment({
      tables: { counters: table('public.counters', tables.counters.schema) },
    });
    expect(
      (
        await failure(
          up({ ...project(await database(setup), { '1_a': migration }).options, schema: 't_*' }),
        )
      ).message,
    ).toContain('same rows for every target');
  });
});
