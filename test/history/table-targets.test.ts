import { col, defineMigration, down, mark, row, status, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tables } from '../support/counters.js';
import { database } from '../support/database.js';
import { compareRuns } from '../support/differential.js';
import { failure, project } from '../support/project.js';
import { listed, sums, tenant } from './tenants.js';

describe('--table', () => {
  const setup = `${counters(1)} ${counters(2, 'counters_a')}
    create table counters_b (id int primary key, n int) partition by range (id);
    create table counters_b_all partition of counters_b default;
    insert into counters_b values (1, 0);`;

  test('runs one migration once on each table, partitions and the default included', async () => {
    const db = await database(setup);
    const { options } = project(db, { '1_other': 'throw 1', '2_count': increment() });
    const selected = { ...options, name: 'count', table: { counters: 'counters*' } };

    const { dry } = await compareRuns(db, selected);

    expect(listed(dry)).toEqual([
      '/2_count rehearsed',
      'counters=public.counters_a/2_count rehearsed',
      'counters=public.counters_b/2_count rehearsed',
    ]);
    expect(await sums(db, 'counters', 'counters_a', 'counters_b')).toBe('1|1|1');
    await down({ ...selected, table: { counters: 'public.*_a' } });
    await mark({ ...options, names: ['count'], table: { counters: 'counters_b' }, as: 'pending' });
    expect((await status(selected)).migrations.map(({ status }) => status)).toEqual([
      'applied',
      'reverted',
      'pending',
    ]);
    expect(await sums(db, 'counters', 'counters_a', 'counters_b')).toBe('1|0|1');
  });

  test('combines with --schema', async () => {
    const db = await database(
      `${tenant('t_1')} ${tenant('t_2')} ${counters(1, 't_2.old')} ${counters(1, 'old')}`,
    );
    const result = await up({
      ...project(db, { '1_a': increment() }).options,
      name: 'a',
      schema: 't_*',
      table: { counters: 'old' },
    });
    expect(listed(result)).toEqual(['t_2 counters=t_2.old/1_a applied']);
  });

  test.for([
    [{ schema: 'tennant_*' }, 'NO_MATCH', '--schema tennant_* matches no schema'],
    [
      { name: 'a', table: { counters: ['counters_a', 'nope*'] } },
      'NO_MATCH',
      '--table counters=nope* matches no table',
    ],
    [{ name: 'a', table: { countres: 'counters_a' } }, 'USAGE', 'Did you mean counters?'],
    [{ table: { counters: 'counters_a' } }, 'USAGE', 'needs the name'],
    [
      { name: 'a', table: { counters: 'counters_*', more: 'counters_*' } },
      'USAGE',
      'Only one table key',
    ],
  ] as const)('%j is an error', async ([selection, code, message]) => {
    const migration = defineMigration({
      tables: { ...tables, more: table('counters', row({ id: col.integer() })) },
      up: () => [],
    });
    const { options } = project(await database(setup), { '1_a': migration });
    expect(await failure(up({ ...options, ...(selection as object) }))).toMatchObject({
      code,
      exitCode: 2,
      message: expect.stringContaining(message),
    });
  });
});
