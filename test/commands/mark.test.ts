import { col, defineMigration, mark, row, status, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { listed, tenant } from '../history/tenants.js';
import { counters, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { names, source, states } from '../support/history.js';
import { failure, project } from '../support/project.js';

test('mark baselines a fresh database without loading or running anything', async () => {
  const db = await database();
  const { options } = project(db, { '1_a': 'throw 1', '2_b': 'throw 2' });
  expect((await failure(mark({ ...options, as: 'applied' }))).code).toBe('USAGE');
  await mark({ ...options, all: true, as: 'applied' });
  expect(await states(options)).toEqual(['1_a applied', '2_b applied']);
});

describe('mark --to', () => {
  const three = { '1_a': source('a'), '2_b': source('b'), '10_c': source('c') };

  test('marks one and all before it, and up runs the rest', async () => {
    const db = await database(counters(1));
    const { json, options } = project(db, three);

    expect(listed(await json('mark --to b'))).toEqual(['/1_a applied', '/2_b applied']);

    expect(names(await up(options))).toEqual(['10_c']);
    expect(await db.lines(tally())).toEqual(['1|1']);
  });

  test('forgets the same ones with --as pending', async () => {
    const { options } = project(await database(), three);
    await mark({ ...options, all: true, as: 'applied' });
    await mark({ ...options, to: '2', as: 'pending' });
    expect(await states(options)).toEqual(['1_a pending', '2_b pending', '10_c applied']);
  });

  test('accepts no edit of an applied one', async () => {
    const { options, add } = project(await database(), three);
    await mark({ ...options, to: 'a' });
    add('1_a', source('edited'));

    expect(names(await mark({ ...options, to: 'b' }))).toEqual(['2_b']);

    expect((await status(options)).problems).toMatchObject([{ code: 'CHECKSUM_MISMATCH' }]);
  });

  test.for([
    [{ names: ['a'] }, 'Give the names of migrations, or --all, or --to'],
    [{ all: true }, 'not both'],
    [{ table: { counters: 'counters' } }, '--table needs the name of one migration'],
    [{ to: 'nothing' }, 'There is no migration nothing'],
    [{ to: undefined, all: true }, '--as is required'],
  ] as [object, string][])('with %j is refused', async ([given, message]) => {
    const { options } = project(await database(), three);
    expect((await failure(mark({ ...options, to: 'b', ...given }))).message).toContain(message);
    expect(await states(options)).toEqual(['1_a pending', '2_b pending', '10_c pending']);
  });

  test('works by target, and status gates on one migration over all targets', async () => {
    const db = await database(tenant('t_1') + tenant('t_2'));
    const { options, cli } = project(db, three);
    const gate = async () => (await cli('status b --check --schema t_*')).code;
    await mark({ ...options, to: 'b', schema: 't_1' });
    expect(await gate()).toBe(3);

    const marked = await mark({ ...options, to: 'b', schema: 't_*' });

    expect(listed(marked)).toEqual(['t_2/1_a applied', 't_2/2_b applied']);
    expect(await gate()).toBe(0);
  });

  test.for(['counters', 'dropped'])('is the way past one that is too late for %s', async (name) => {
    const Old = row({ id: col.integer().primaryKey(), dropped: col.text() });
    const late = defineMigration({
      tables: { old: table(name, Old) },
      up: ({ over }) => [over('old').delete()],
    });
    const db = await database(counters(1));
    const { options } = project(db, { '1_late': late, '2_b': incrementSource() });

    expect((await failure(up(options))).hint).toMatch(/too late.*datamig mark --to <name>/);

    await mark({ ...options, to: 'late' });
    expect(names(await up(options))).toEqual(['2_b']);
  });
});
