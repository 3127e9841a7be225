import { status, up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { sums, tenant } from './tenants.js';

const targetsOf = ({ migrations }: { migrations: { target: string }[] }) =>
  migrations.map(({ target }) => target);

test('a pattern with ! leaves schemas out', async () => {
  const db = await database(
    ['t_1', 't_2', 't_demo', '"!odd"'].map((name) => tenant(name)).join(''),
  );
  const { options } = project(db, { '1_count': increment() });
  const chosen = async (...schema: string[]) => targetsOf(await status({ ...options, schema }));
  const refusal = async (...schema: string[]) => (await failure(chosen(...schema))).message;

  await up({ ...options, schema: ['!*demo', 't_*'] });

  expect(await sums(db, 't_1.counters', 't_2.counters', 't_demo.counters')).toBe('1|1|0');
  expect(await chosen('!odd')).toEqual(['"!odd"']);
  expect(await chosen('t_!(1|2)')).toEqual(['t_demo']);
  expect(await refusal('t_*', '!t_dmeo')).toContain('--schema !t_dmeo matches no schema');
  expect(await refusal('!t_1')).toContain('only says what to leave out');
  expect(await refusal('t_1', '!t_*')).toContain('leaves out all');
});

test('a pattern with ! leaves tables out, with their partitions', async () => {
  const db = await database(`${counters(1, 'c_a')} ${counters(1, 'c_b')}
    create table c_parted (id int primary key, n int) partition by range (id);
    create table c_part partition of c_parted default;`);
  const { options } = project(db, { '1_count': increment() });
  const chosen = async (...patterns: string[]) =>
    targetsOf(await status({ ...options, name: 'count', table: { counters: patterns } }));
  const refusal = async (...patterns: string[]) => (await failure(chosen(...patterns))).message;

  expect(await chosen('c_*', '!c_parted', '!public.c_b')).toEqual(['counters=public.c_a']);
  expect(await refusal('c_*', '!c_part')).toContain('c_part cannot be left out');
  expect(await refusal('c_*', '!nope')).toContain('counters=!nope matches no table');
  expect(await refusal('c_a', '!c_*')).toContain('leaves out all');
});
