import { type DatamigEvent, up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { project } from '../../support/project.js';
import { trigger } from '../differential/reach-pair.js';

const config = { dryRun: { maxCopySize: '100kB' } };
const withBig = (statement: string) => `${counters(3)}
  create table big (id serial primary key, n int default 0);
  insert into big select from generate_series(1, 5000);
  ${trigger('keep', 'after update on counters', `${statement}; return null`)}`;
const raise = 'update big set n = n + 1 where id in (1, new.id)';

test('no row of a table that only gets inserts is copied', async () => {
  const db = await database(withBig('insert into big (n) values (new.n)'));
  const copied: number[] = [];
  const onEvent = (event: DatamigEvent) => event.type === 'copy' && copied.push(event.rowsDone);
  const { options } = project(db, { '1_count': increment() });

  const { end } = await compareRuns(db, { ...options, onEvent }, [{ config }]);

  expect(end).toBe('big 3/0/0, counters 0/3/0');
  expect(Math.max(...copied)).toBe(3);
});

test('the diff of each migration has the rows that it changed, and no others', async () => {
  const db = await database(withBig(raise));
  const only = (id: number) =>
    increment({ up: ({ over }) => [over('counters').where('id', '=', id).set({ n: 1 })] });
  const { options } = project(db, { '1_two': only(2), '2_three': only(3) });

  const { end, dry } = await compareRuns(db, { ...options, config });

  expect(end).toBe('big 0/2/0, counters 0/1/0; big 0/2/0, counters 0/1/0');
  expect(dry.migrations[1]?.tables['public.big']?.rows).toEqual([
    { change: 'updated', key: { id: '1' }, columns: { n: { before: '1', after: '2' } } },
    { change: 'updated', key: { id: '3' }, columns: { n: { before: '0', after: '1' } } },
  ]);
});

test('a sample leaves it exact', async () => {
  const db = await database(withBig('delete from big where id > 4990'));
  const { options } = project(db, { '1_count': increment() });

  const { migrations } = await up({ ...options, dryRun: true, sample: 2 });

  expect(migrations[0]?.tables['public.big']).toMatchObject({ inserted: 0, deleted: 10 });
});
