import { col, defineMigration, row, sql, table, up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment, tables } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';

test('what is not reproduced is named', async () => {
  const db = await database(`${counters(3)}
    create extension file_fdw; create server files foreign data wrapper file_fdw;
    create foreign table remote (n int) server files options (program 'echo 1');
    create table log (n int); 
    create materialized view totals as select 1 as n`);
  const N = row({ n: col.integer() });
  const migration = defineMigration({
    tables: {
      ...tables,
      remote: table('remote', N),
      log: table('log', N),
      totals: table('totals', N),
    },
    up: ({ once }) => [
      once(async ({ db, tables }) => {
        await tables.log.insert([
          ...(await tables.remote.findAllBy('n', [1])),
          ...(await tables.totals.findAllBy('n', [1])),
        ]);
        await sql`select * from public.counters`.execute(db);
      }),
    ],
  });

  const { warnings, migrations } = await up({
    ...project(db, { '1_odd': migration }).options,
    dryRun: true,
  });

  expect(migrations[0]?.tables.log?.inserted).toBe(2);
  expect(warnings.map(({ message }) => message)).toEqual([
    expect.stringContaining('foreign table public.remote'),
    expect.stringContaining('The real public.counters was read'),
  ]);
});

test.for([
  ['perform from watched where relation = tg_relid', 1],
  [`if TG_RELID::regclass::text in ('counters') then null; end if`, 1],
  ['insert into watched values (tg_relid)', 0],
] as const)('a trigger that compares TG_RELID is named: %s', async ([body, warned]) => {
  const db = await database(`${counters(3)}
    create table watched (relation regclass);
    create function watch() returns trigger language plpgsql as $$ begin ${body}; return new; end $$;
    create trigger watch before update on counters for each row execute function watch()`);

  const { warnings } = await up({
    ...project(db, { '1_count': increment() }).options,
    dryRun: true,
  });

  expect(warnings.filter(({ message }) => message.includes('TG_RELID'))).toHaveLength(warned);
});
