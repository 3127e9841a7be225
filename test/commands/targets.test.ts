import { col, defineMigration, down, mark, row, sql, status, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tables } from '../support/counters.js';
import { database, type TestDatabase } from '../support/database.js';
import { compareRuns } from '../support/differential.js';
import { failure, project } from '../support/project.js';

const tenant = (name: string, rows = 2) =>
  `create schema ${name}; ${counters(rows, `${name}.counters`)}`;
const listed = ({
  migrations,
}: {
  migrations: { name: string; target: string; status: string }[];
}) => migrations.map(({ name, target, status }) => `${target}/${name} ${status}`);
const sums = (db: TestDatabase, ...names: string[]) =>
  db.value(`select ${names.map((name) => `(select max(n) from ${name})`)}`);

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
    expect([listed(result), result.warnings]).toMatchObject([
      ['/1_a pending', 't_10/1_a failed'],
      [{ code: 'OTHER_TARGETS' }],
    ]);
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

describe('--table', () => {
  const setup = `${counters(1)} ${counters(2, 'counters_a')} create table counters_b (id int primary key, n int) partition by range (id);
    create table counters_b_all partition of counters_b default; insert into counters_b values (1, 0);`;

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

describe('two ways to one table', () => {
  const onPath = (url: string) => `${url}?options=${encodeURIComponent('-c search_path=t_1')}`;

  test.for([false, true])(
    'do not migrate it twice, nor half of it (dry run: %s)',
    async (dryRun) => {
      const db = await database(
        `${counters(1)} ${tenant('t_1', 4)} ${tenant('t_2', 4)} alter table t_2.counters add check (n = 0 or id < 3)`,
      );
      const { options } = project(db, {
        '1_a': increment({ transaction: 'per-batch', batchSize: 2 }),
      });
      await failure(up({ ...options, schema: 't_*' }));

      for (const way of [
        { databaseUrl: onPath(db.url) },
        ...['t_1', 't_2'].map((schema) => ({
          name: 'a',
          table: { counters: `${schema}.counters` },
        })),
      ]) {
        expect(await failure(up({ ...options, ...way, dryRun }))).toMatchObject({
          code: 'TARGET_MISMATCH',
          message: expect.stringMatching(/already, as target t_[12]/),
        });
      }
      expect(await sums(db, 't_1.counters', 't_2.counters')).toBe('1|1');
    },
  );

  test('do not revert another table than the one that was migrated', async () => {
    const db = await database(`${counters(1)} ${tenant('t_1')}`);
    const { options } = project(db, { '1_a': increment() });
    await up({ ...options, databaseUrl: onPath(db.url) });
    expect((await failure(down(options))).message).toContain('It was applied to t_1.counters');
    expect(await sums(db, 'counters', 't_1.counters')).toBe('0|1');
  });
});
