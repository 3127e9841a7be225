import { check, table, timestamps, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tables } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';
import { codes } from '../support/settings.js';

describe('in a database whose zone is not UTC', () => {
  const inTokyo = async (setup: string) => {
    const db = await database(`${counters(2)} ${setup}`);
    await db.exec(`alter database ${db.name} set timezone = 'Asia/Tokyo'`);
    return db;
  };
  const stamping = (body: string) => `alter table counters add at timestamp;
    create function stamp() returns trigger language plpgsql as $$ begin ${body}; return new;
    end $$;
    create trigger stamp before update on counters for each row execute function stamp();`;

  test.for([
    ['check', check],
    ['up', up],
    ['a dry run', (options) => up({ ...options, dryRun: true })],
  ] as const)('%s warns of a trigger on a table with a timestamp column', async ([, command]) => {
    const { options } = project(await inTokyo(stamping('new.at := now()')), {
      '1_count': increment(),
    });
    expect(codes(await command(options))).toEqual(['TIME_ZONE']);
  });

  test.for([
    [
      'a default',
      'alter table counters add at timestamp default now()',
      increment({
        up: ({ once }) => [once(({ tables }) => tables.counters.insert([{ id: 9, n: 0 }]))],
      }),
    ],
    [
      'timestamps()',
      'alter table counters add inserted_at timestamp, add updated_at timestamp',
      increment({
        tables: {
          counters: table(
            'counters',
            tables.counters.schema.extend(timestamps({ type: 'timestamp' })),
          ),
        },
      }),
    ],
    [
      'a table that a trigger writes',
      `create table log (day date); ${stamping('insert into log values (current_date)')}
        alter table counters drop at`,
      increment(),
    ],
  ] as const)('so is %s', async ([, setup, migration]) => {
    expect(
      codes(await check(project(await inTokyo(setup), { '1_count': migration }).options)),
    ).toEqual(['TIME_ZONE']);
  });

  test('a column that nothing computes gets no warning', async () => {
    const { options } = project(await inTokyo('alter table counters add born date'), {
      '1_count': increment(),
    });
    expect(codes(await up(options))).toEqual([]);
  });

  test("a zone in settings ends the warning, and gives the application's time", async () => {
    const db = await inTokyo(stamping('new.at := now()'));
    const result = await up(
      project(db, { '1_count': increment({ settings: { TimeZone: 'Asia/Tokyo' } }) }).options,
    );
    expect(result.warnings).toEqual([]);
    expect(
      await db.lines(
        `select distinct now() at time zone 'Asia/Tokyo' - at < '1 hour' from counters`,
      ),
    ).toEqual(['t']);
  });
});
