import { col, defineMigration, down, mark, row, sql, status, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { badKeys, refusing, resultIn, type Steps, throwsFor } from '../../support/bad-rows.js';
import { counters, increment, incrementSource, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { perBatch } from '../../support/faults.js';
import { failure, project } from '../../support/project.js';
import { read } from '../../support/read.js';

const format = 'select version from datamig.ledger_format';
const twoSteps: Steps = ({ over }) => [
  over('counters').set((eb) => ({ n: eb('n', '+', 1) })),
  over('counters').set((eb) => ({ n: eb('n', '*', 10) })),
];

describe('--keep-going', () => {
  test('commits the good rows, and the next up tries only the bad ones', async () => {
    const db = await database(counters(20) + refusing(3, 4, 20));
    const seen: number[] = [];
    const { options } = project(db, { '1_a': increment(perBatch, (id) => seen.push(id)) });

    const error = await failure(up({ ...options, keepGoing: true }));

    expect(error).toMatchObject({ code: 'BAD_ROWS', exitCode: 1 });
    expect(badKeys(error)).toEqual(['id=3', 'id=4', 'id=20']);
    expect(await db.lines(tally())).toEqual(['0|3', '1|17']);
    expect((await status(options)).migrations).toMatchObject([
      { status: 'failed', badRows: { count: 3 } },
    ]);
    expect(badKeys(await failure(up(options)))).toEqual(['id=3', 'id=4', 'id=20']);

    await db.exec(
      'alter table counters drop constraint refusing; delete from counters where id = 4',
    );
    seen.length = 0;
    const result = await up(options);

    expect(seen).toEqual([3, 20]);
    expect(resultIn(result)).toMatchObject({ tables: { counters: { updated: 19 } } });
    expect(resultIn(await status(options))?.badRows).toBeUndefined();
  });

  test('holds later steps back until the bad rows have passed', async () => {
    const db = await database(counters(10) + refusing(7));
    const { options } = project(db, { '1_a': increment({ ...perBatch, up: twoSteps }) });

    await failure(up({ ...options, keepGoing: true }));
    expect(await db.lines(tally())).toEqual(['0|1', '1|9']);

    await db.exec('alter table counters drop constraint refusing');
    await up(options);
    expect(await db.lines(tally())).toEqual(['10|10']);
  });

  test('stops after n, and has room again once those are corrected', async () => {
    const db = await database(counters(20) + refusing(2, 7, 12, 17));
    const { options } = project(db, { '1_a': increment(perBatch) });

    const error = await failure(up({ ...options, keepGoing: 2 }));

    expect(error.message).toContain('more than 2 bad rows');
    expect(await db.lines(tally())).toEqual(['0|12', '1|8']);
    await db.exec('delete from counters where id in (2, 7)');
    expect(badKeys(await failure(up({ ...options, keepGoing: 2 })))).toEqual(['id=12', 'id=17']);
  });

  test.for([
    { transaction: 'single', dryRun: false },
    { transaction: 'per-batch', dryRun: true },
  ] as const)('lists all steps and writes nothing: %o', async ({ transaction, dryRun }) => {
    const db = await database(
      `${counters(10) + refusing(7)} alter table counters add check (n < 10 or id not in (2, 7))`,
    );
    const steps: Steps = (builders) => [
      ...twoSteps(builders),
      builders.once(({ db }) => sql`select 1 / min(n) from counters`.execute(db)),
    ];
    const { options } = project(db, { '1_a': increment({ transaction, up: steps }) });

    const error = await failure(up({ ...options, dryRun, keepGoing: true }));

    expect(resultIn(error)?.badRows?.rows).toMatchObject([
      { step: 1, row: 'id=7', sqlState: '23514', table: 'public.counters' },
      { step: 2, row: 'id=2' },
    ]);
    expect(await db.lines(tally())).toEqual(['0|10']);
  });

  test('is named by the hint of a dry run', async () => {
    const db = await database(counters(5) + refusing(3));

    const error = await failure(
      up({ ...project(db, { '1_a': increment() }).options, dryRun: true }),
    );

    expect(error.hint).toContain('--keep-going');
  });

  test('is rehearsed from its checkpoint, on the bad rows alone', async () => {
    const db = await database(counters(10) + refusing(3, 8));
    const { options } = project(db, { '1_a': increment(perBatch) });
    await failure(up({ ...options, keepGoing: true }));
    await db.exec(`alter table counters drop constraint refusing; ${refusing(8)}`);

    expect(badKeys(await failure(up({ ...options, dryRun: true })))).toEqual(['id=8']);
  });

  test('adds its table to the ledger with the first bad row', async () => {
    const db = await database(counters(5));
    const { options, add } = project(db, { '1_a': increment(perBatch) });

    await up({ ...options, keepGoing: true });
    expect(await db.value(format)).toBe('1');

    add('2_b', increment(perBatch, throwsFor(2)));
    await failure(up({ ...options, keepGoing: true }));
    expect(await db.value(format)).toBe('2');

    await mark({ ...options, names: ['2_b'], as: 'pending' });
    expect(await db.value('select count(*) from datamig.ledger_bad_rows')).toBe('0');
  });

  test('counts bad rows and their retries against --limit', async () => {
    const db = await database(counters(20) + refusing(2, 3));
    const { options } = project(db, { '1_a': increment(perBatch) });

    expect(badKeys(await up({ ...options, keepGoing: true, limit: 7 }))).toEqual(['id=2', 'id=3']);
    await db.exec('alter table counters drop constraint refusing');
    await up({ ...options, limit: 3 });

    expect(await db.lines(tally())).toEqual(['0|12', '1|8']);
  });

  test('groups by cause on the terminal and in Markdown', async () => {
    const db = await database(counters(30) + refusing(9));
    const each = 'for (const { id } of rows) if (id % 10 === 0) throw new Error("No | " + id);';
    const { cli, cwd } = project(db, { '1_a': incrementSource('', each) });

    const { code, stderr } = await cli('up --dry-run --keep-going --markdown report.md');

    expect(code).toBe(1);
    expect(stderr).toContain(
      '4 bad rows:\n  - 3 rows in step 1, table public.counters: No | 10 (and the like)\n' +
        '    id=10; id=20; id=30\n  - 1 row in step 1',
    );
    expect(read(`${cwd}/report.md`)).toContain(
      '| 3 | 1 | `public.counters` |  | `No \\| 10 (and the like)` | `id=10; id=20; id=30` |',
    );
  });

  test.for([true, false])('hides sensitive keys and values (dry: %s)', async (dryRun) => {
    const db = await database(`create table people (email text primary key, pin text, n int);
      insert into people values ('ann@secret', '1'), ('bob@secret', 'x-secret'), ('cy@secret', '3')`);
    const Person = row({
      email: col.text().primaryKey().sensitive(),
      pin: col.text().nullable().sensitive(),
      n: col.integer().nullable(),
    });
    const migration = defineMigration({
      tables: { people: table('people', Person) },
      transaction: 'per-batch',
      allowBadRows: 2,
      up: ({ over }) => [
        over('people').set({ n: sql`pin::int` }),
        over('people').map(({ email }) => {
          if (email.startsWith('cy')) throw new Error(`Not ${email}`);
          return { n: 0 };
        }),
      ],
    });
    const { options } = project(db, { '1_a': migration });

    const result = await up({ ...options, dryRun });

    expect(badKeys(result)).toEqual(['email=[hidden]', 'email=[hidden]']);
    expect(JSON.stringify([result, await status(options)])).not.toContain('secret');
  });
});

describe('allowBadRows', () => {
  test.for(['single', 'per-batch'] as const)(
    'applies it, and later steps leave those rows out (%s)',
    async (transaction) => {
      const db = await database(counters(10) + refusing(7));
      const steps: Steps = ({ over }) => [
        over('counters').set({ n: 1 }),
        over('counters').where('n', '=', 0).delete(),
      ];
      const migration = increment({ transaction, allowBadRows: 1, up: steps });
      const { options } = project(db, { '1_a': migration });

      const result = await up(options);

      expect(result.warnings).toMatchObject([{ code: 'BAD_ROWS' }]);
      expect(await db.lines(tally())).toEqual(['0|1', '1|9']);
      expect((await status(options)).migrations).toMatchObject([
        { status: 'applied', badRows: { count: 1, rows: [{ row: 'id=7' }] } },
      ]);
    },
  );

  test('leaves them out of a later step that scans by other columns', async () => {
    const db = await database(`${counters(10) + refusing(7)}
      alter table counters add rank int not null unique generated always as (11 - id) stored`);
    const Ranked = row({
      id: col.integer().primaryKey(),
      n: col.integer(),
      rank: col.integer().generated(),
    });
    const migration = defineMigration({
      tables: { counters: table('counters', Ranked) },
      allowBadRows: 1,
      up: ({ over }) => [over('counters').set({ n: 1 }), over('counters', { by: 'rank' }).delete()],
    });

    await up(project(db, { '1_a': migration }).options);

    expect(await db.lines('select id from counters')).toEqual(['7']);
  });

  test('does not try an accepted row again once a later step has begun', async () => {
    const db = await database(counters(10) + refusing(7));
    const migration = increment({ ...perBatch, allowBadRows: 1, up: twoSteps });
    const { options } = project(db, { '1_a': migration });
    await up({ ...options, limit: 12 });
    await db.exec('alter table counters drop constraint refusing');

    expect(badKeys(await up(options))).toEqual(['id=7']);
    expect(await db.lines(tally())).toEqual(['0|1', '10|9']);
  });

  test('fails with more than it allows', async () => {
    const db = await database(counters(10) + refusing(2, 7));
    const { options } = project(db, { '1_a': increment({ ...perBatch, allowBadRows: 1 }) });

    const error = await failure(up({ ...options, keepGoing: true }));

    expect(error.message).toContain('2 bad rows, and allowBadRows is 1');
  });

  test('warns a down of them, which then forgets them', async () => {
    const db = await database(counters(5));
    const { options } = project(db, { '1_a': increment({ allowBadRows: 1 }, throwsFor(2)) });
    await up(options);

    expect((await down(options)).warnings).toMatchObject([{ code: 'BAD_ROWS' }]);
    expect(await db.value('select count(*) from datamig.ledger_bad_rows')).toBe('0');
  });
});
