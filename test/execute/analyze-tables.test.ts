import { type DatamigEvent, defineMigration, up } from 'datamig';
import { expect, onTestFinished, test } from 'vitest';
import { startDelayingProxy } from '../../bench/harness/delaying-proxy.js';
import { counters, tables } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

const setup = `${counters(8000)} alter table counters set (autovacuum_enabled = off);
  analyze counters`;
const commonest =
  "select most_common_vals from pg_stats where tablename = 'counters' and attname = 'n'";

const setUpTo = (last: number) =>
  defineMigration({
    tables,
    up: ({ over }) => [
      over('counters')
        .where((eb) => eb('id', '<=', last))
        .set(() => ({ n: 7 })),
    ],
  });

function logOf() {
  const lines: string[] = [];
  const onEvent = (event: DatamigEvent) => event.type === 'log' && lines.push(event.message);
  return { lines, onEvent };
}

test('a table is analyzed after much of it has changed, and not after a little', async () => {
  const db = await database(setup);
  const { options, add } = project(db, { '1_few': setUpTo(700) });
  await up(options);
  expect(await db.value(commonest)).toBe('{0}');

  add('2_all', setUpTo(8000));
  await up({ ...options, dryRun: true });
  expect(await db.value(commonest)).toBe('{0}');
  const { migrations } = await up(options);
  expect(await db.value(commonest)).toBe('{7}');
  expect(migrations[0]?.analyzed).toEqual(['public.counters']);
});

test('the config can turn it off', async () => {
  const db = await database(setup);
  await up({ ...project(db, { '1_all': setUpTo(8000) }).options, config: { analyze: false } });
  expect(await db.value(commonest)).toBe('{0}');
});

test('it does not wait for a lock, and says so', async () => {
  const db = await database(setup);
  const holder = await db.connect();
  await holder.query('begin; lock counters in share update exclusive mode');
  const { lines, onEvent } = logOf();
  const { migrations } = await up({ ...project(db, { '1_all': setUpTo(8000) }).options, onEvent });
  expect(migrations[0]?.status).toBe('applied');
  expect(lines).toEqual([expect.stringContaining('not analyzed: another session has it locked')]);
});

test('a role that does not own the table is told to have it analyzed', async () => {
  const db = await database(setup);
  const role = await db.role(
    `grant create on database ${db.name} to ROLE; grant select, update on counters to ROLE`,
  );
  const { lines, onEvent } = logOf();
  await up({ ...project(role, { '1_all': setUpTo(8000) }).options, onEvent });
  expect(lines).toEqual([expect.stringContaining('not analyzed: this role does not own it')]);
});

test('the server is left in peace during a slow ANALYZE', async () => {
  const db = await database(`${setup};
    create function slow(id int) returns int language plpgsql immutable as $$ begin
      if id = 1 and current_query() ilike 'analyze%' then perform pg_sleep(0.8); end if;
      return id;
    end $$;
    create index on counters (slow(id))`);
  const proxy = await startDelayingProxy(db.url, 1);
  onTestFinished(proxy.close);
  const running = up(project(proxy, { '1_all': setUpTo(8000) }).options);
  await db.backend(`wait_event = 'PgSleep'`);
  const before = proxy.roundTrips();

  expect((await running).migrations[0]?.analyzed).toEqual(['public.counters']);
  // A heartbeat or two can fall into that time.
  expect(proxy.roundTrips() - before).toBeLessThan(15);
});
