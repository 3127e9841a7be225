import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { col, type DatamigEvent, defineMigration, row, sql, status, table, up } from 'datamig';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { counters, increment, incrementSource, tables } from '../support/counters.js';
import { database } from '../support/database.js';
import { compareRuns } from '../support/differential.js';
import { failure, imports, project } from '../support/project.js';

test('a map that changes one row of ten reports one and writes one', async () => {
  const db = await database(`${counters(10)} alter table counters add updated_at timestamptz;
    create function touch() returns trigger language plpgsql as 'begin new.updated_at := now(); return new; end';
    create trigger touch before update on counters for each row execute function touch()`);
  const migration = increment({
    up: ({ over }) => [over('counters').map(({ id, n }) => ({ n: id === 4 ? 1 : n }))],
  });

  const { end, dry } = await compareRuns(db, project(db, { '1_one': migration }).options);

  expect(end).toBe('counters 0/1/0');
  expect(dry.migrations[0]?.tables.counters?.columns).toEqual({ n: 1, updated_at: 1 });
  expect(await db.lines('select id from counters where updated_at is not null')).toEqual(['4']);
});

test('columns count by value, also for types with no equality or a lenient one', async () => {
  const db =
    await database(`create table t (id int primary key, j json, d numeric, p point, same int);
    insert into t select g, '{}', 1.0, '(1,1)', 0 from generate_series(1, 3) g`);
  const statement = sql`update t set same = 0, j = case id when 1 then '[]' else j end, d = case when id < 3 then 1.00 else d end, p = '(1,2)'`;
  const migration = defineMigration({
    tables: { t: table('t', row({ id: col.integer() })) },
    up: ({ once }) => [once(({ db }) => statement.execute(db))],
  });

  const { migrations } = await up({ ...project(db, { '1_raw': migration }).options, dryRun: true });

  expect(migrations[0]?.tables.t).toEqual({
    table: 'public.t',
    inserted: 0,
    updated: 3,
    deleted: 0,
    columns: { j: 1, d: 2, p: 3 },
  });
  expect(migrations[0]?.estimatedMs).toBeGreaterThanOrEqual(0);
});

test('a migration or a step that saw no rows gets a warning', async () => {
  const db = await database(counters(3));
  const { options } = project(db, {
    '1_none': increment({ up: ({ over }) => [over('counters').where('n', '=', 9).delete()] }),
    '2_half': increment({
      up: ({ over }) => [
        over('counters').map(() => undefined),
        over('counters').where('n', '=', 9).delete(),
      ],
    }),
  });
  expect((await up({ ...options, dryRun: true })).warnings).toEqual([
    { code: 'NO_ROWS', message: '1_none saw no rows, so nothing was exercised.' },
    { code: 'NO_ROWS', message: 'Step 2 of 2_half saw no rows, and so was not exercised.' },
  ]);
});

describe('--diff', () => {
  const nasty = '\u001b[2J\n```\n# @everyone <img src=x> | \u202e';
  const source = `${imports}
    const T = row({ id: col.integer().primaryKey(), note: col.text().nullable() });
    export default defineMigration({ tables: { t: table('odd|\`name', T) }, up: ({ over, once }) => [
      over('t').where('id', '=', 1).map(({ note }) => ({ note: note + ' END' })),
      over('t').where('id', 'in', [2, 3]).set({ note: ${JSON.stringify(nasty)} }),
      once(({ tables }) => Promise.all([tables.t.delete([4]), tables.t.insert([{ id: 5, note: '日本語'.repeat(40) }])])),
    ] });`;
  const setup = `create table "odd|\`name" (id int primary key, note text); insert into "odd|\`name" values (1, repeat('long ', 50)), (2, null), (3, ''), (4, 'bye')`;

  test('shows n rows of every kind, as text, within 80 columns', async () => {
    const { stdout } = await project(await database(setup), { '1_notes': source }).cli(
      'up --dry-run --diff 4',
    );

    expect(stdout.split('\n').slice(1, 12)).toEqual([
      '  public."odd|`name": 1 inserted, 3 updated, 1 deleted (note 3)',
      '    ~ id=1 updated',
      "    -   note: … long long long '",
      "    +   note: … long long long  END'",
      '    ~ id=2 updated',
      '    -   note: NULL',
      "    +   note: '\\u001b[2J\\n```\\n# @everyone <img src=x> | \\u202e'",
      '    + id=5 inserted',
      `    +   note: '${'日本語'.repeat(10)}日本…`,
      '    - id=4 deleted',
      "    -   note: 'bye'",
    ]);
    expect(stdout).toMatch(/Estimate for the real run: about \d+ms/);
  });

  test('is the only way that values are printed', async () => {
    const { cli, json, cwd } = project(await database(setup), { '1_notes': source });
    const outputs = [
      await cli('up --dry-run --markdown out.md'),
      await json('up --dry-run'),
      readFileSync(join(cwd, 'out.md'), 'utf8'),
    ];
    expect(JSON.stringify(outputs)).not.toMatch(/bye|everyone|long/);
    expect((await json('up --dry-run --diff 1')).migrations[0].tables.t.rows).toEqual([
      {
        change: 'updated',
        key: { id: '1' },
        columns: { note: { before: 'long '.repeat(50), after: `${'long '.repeat(50)} END` } },
      },
    ]);
  });

  test('stays text in Markdown, which is appended', async () => {
    const { cli, cwd, write } = project(await database(setup), { '1_notes': source });
    write('summary.md', 'earlier step');

    await cli('up --dry-run --diff --markdown summary.md');

    const markdown = readFileSync(join(cwd, 'summary.md'), 'utf8');
    expect(markdown).toMatch(/^earlier step\n## datamig dry run: passed\n/);
    expect(markdown).toContain('| `` public."odd\\|`name" `` | 1 | 3 | 1 | `note 3` |');
    const [outside = '', inside, rest] = markdown.split(/^````(?:diff)?$/m);
    expect([outside.includes('@everyone'), inside?.includes('@everyone'), rest]).toEqual([
      false,
      true,
      '\n',
    ]);
  });

  test('shows a table with no key as rows that went and came', async () => {
    const db = await database('create table t (n int, j json); insert into t values (1), (1), (2)');
    const migration = defineMigration({
      tables: { t: table('t', row({ n: col.integer() })) },
      up: ({ once }) => [
        once(({ db }) => db.updateTable('t').set({ n: 3 }).where('n', '=', 2).execute()),
      ],
    });
    expect(
      (await up({ ...project(db, { '1_t': migration }).options, dryRun: true, diff: true }))
        .migrations[0]?.tables.t?.rows,
    ).toEqual([
      { change: 'inserted', key: {}, columns: { n: { after: '3' } } },
      { change: 'deleted', key: {}, columns: { n: { before: '2' } } },
    ]);
  });

  test('does not compare each row with each other, whatever the planner expects to find', async () => {
    const rows = 2000;
    const db = await database(counters(rows));
    const explain = ['log_min_duration=0', 'log_analyze=on', 'log_timing=off', 'log_level=notice'];
    const settings = [
      'session_preload_libraries=auto_explain',
      ...explain.map((line) => `auto_explain.${line}`),
    ];
    await db.exec(settings.map((line) => `alter database ${db.name} set ${line};`).join(''));
    const emit = vi.spyOn(pg.Client.prototype, 'emit');
    onTestFinished(() => emit.mockRestore());
    // The second is compared with a table that has no index, and its dead rows make it seem to have inserted some.
    const { options } = project(db, { '1_first': increment(), '2_second': increment() });

    const { migrations } = await up({ ...options, dryRun: true, diff: 1 });

    expect(migrations[1]?.tables.counters?.rows).toEqual([
      { change: 'updated', key: { id: '1' }, columns: { n: { before: '1', after: '2' } } },
    ]);
    const plans = emit.mock.calls
      .filter(([event]) => event === 'notice')
      .map(([, { message }]) => String(message));
    const ofCopy = plans.filter((plan) => plan.includes('"pg_temp"."counters"')).join('\n');
    const wasted = [...ofCopy.matchAll(/Rows Removed by Join Filter: (\d+)/g)].map(([, count]) =>
      Number(count),
    );
    expect(ofCopy).toContain('Anti Join');
    expect(Math.max(0, ...wasted)).toBeLessThanOrEqual(rows);
  });

  test("leaves the next migration's planner settings alone", async () => {
    const db = await database(counters(3));
    const seen: unknown[] = [];
    const look = increment({
      up: ({ once }) => [
        once(async ({ db }) =>
          seen.push(
            ...(await sql`select current_setting('enable_nestloop') as loops`.execute(db)).rows,
          ),
        ),
      ],
    });
    await up({
      ...project(db, { '1_first': increment(), '2_look': look }).options,
      dryRun: true,
      diff: 1,
    });
    expect(seen).toEqual([{ loops: 'on' }]);
  });
});

test('Markdown reports a failure too, and a path that cannot be written is refused first', async () => {
  const { cli, cwd } = project(await database(counters(3)), {
    '1_count': incrementSource('', 'throw new Error("**no** ```");'),
  });

  expect((await cli('up --dry-run --markdown out.md')).code).toBe(1);
  expect(readFileSync(join(cwd, 'out.md'), 'utf8')).toMatch(
    /dry run: failed\n\n````text\nCALLBACK_FAILED: 1_count.*\*\*no\*\* ```\n/,
  );
  expect(await cli('up --dry-run --markdown no/such/out.md')).toMatchObject({
    code: 2,
    stderr: expect.not.stringContaining('Copying'),
  });
});

describe('sensitive values', () => {
  const secret = 'hunter2-secret';
  const setup = `create table users (id int primary key, token text unique check (token <> 'bad-${secret}'), plain text,
      upper text generated always as (upper(token)) stored);
    insert into users values (1, '${secret}', 'a'), (2, 'other', 'b');
    create function tell() returns trigger language plpgsql as $$ begin raise 'token is %', new.token using errcode = '23514', hint = new.token; end $$;
    create trigger tell before update on users for each row when (new.plain = 'tell') execute function tell()`;
  const users = table(
    'users',
    row({ id: col.integer().primaryKey(), token: col.text().sensitive(), plain: col.text() }),
  );
  const define = (build: Parameters<typeof defineMigration<{ users: typeof users }>>[0]['up']) =>
    defineMigration({ tables: { users }, up: build });

  test('are not in a diff or a log, nor is what may be derived from them', async () => {
    const db = await database(setup);
    const events: DatamigEvent[] = [];
    const migration = define(({ over }) => [
      over('users').map((user, { log }) => {
        log(user);
        return { token: `${user.token}!`, plain: 'new' };
      }),
    ]);

    const { migrations } = await up({
      ...project(db, { '1_tokens': migration }).options,
      dryRun: true,
      diff: 1,
      onEvent: (event) => events.push(event),
    });

    expect(migrations[0]?.tables.users?.rows?.[0]?.columns).toEqual({
      token: { hidden: true },
      upper: { hidden: true },
      plain: { before: 'a', after: 'new' },
    });
    expect(events).toContainEqual(
      expect.objectContaining({ message: "{ id: 1, token: '[hidden]', plain: 'a' }" }),
    );
    expect(JSON.stringify(events)).not.toMatch(/hunter2/i);
  });

  test.for([
    ['a unique violation', define(({ over }) => [over('users').map(() => ({ token: secret }))])],
    [
      'a check violation',
      define(({ over }) => [over('users').set({ token: sql`'bad-' || token` })]),
    ],
    ['a failed cast', define(({ over }) => [over('users').set({ plain: sql`token::int` })])],
    [
      'a failed cast to a name',
      define(({ over }) => [over('users').set({ plain: sql`token::regclass` })]),
    ],
    ['bad JSON', define(({ over }) => [over('users').set({ plain: sql`token::jsonb` })])],
    [
      'a literal in raw SQL',
      define(({ over }) => [
        over('users').eachBatch(([user], { db }) =>
          sql`select ${sql.lit(user?.token)}::int`.execute(db),
        ),
      ]),
    ],
    ["a trigger's message", define(({ over }) => [over('users').set({ plain: 'tell' })])],
    [
      "a callback's error",
      define(({ over }) => [
        over('users').map(({ token }) => Promise.reject(new Error(`bad token ${token}`))),
      ]),
    ],
    [
      'a parser that quotes a part',
      define(({ over }) => [over('users').map(({ token }) => JSON.parse(`[1, 2, 3, 4, ${token}`))]),
    ],
    [
      "a built-in's error",
      define(({ over }) => [over('users').map(({ token }) => ({ plain: String(BigInt(token)) }))]),
    ],
  ] as const)('are not in %s', async ([, migration]) => {
    const db = await database(setup);
    const { options } = project(db, { '1_tokens': migration });

    const errors = [
      await failure(up({ ...options, dryRun: true, diff: true })),
      await failure(up(options)),
    ];

    expect(inspect([errors, await status(options)], { depth: 9 })).not.toContain('hunter2');
    expect(errors.map(({ exitCode }) => exitCode)).toEqual([1, 1]);
  });
});

test("without --diff, a value in the server's message is left out too", async () => {
  const db = await database(`${counters(1)} update counters set note = 'private'`);
  const { options } = project(db, {
    '1_cast': increment({ up: ({ over }) => [over('counters').set({ n: sql`note::int` })] }),
  });
  expect((await failure(up({ ...options, dryRun: true }))).message).toContain(
    'row id=1: invalid input syntax for type integer: "[hidden]"',
  );
  expect((await failure(up({ ...options, dryRun: true, diff: true }))).message).toContain(
    '"private"',
  );
  const named = project(db, {
    '1_name': increment({
      up: ({ over }) => [over('counters').set({ n: sql`note::regclass::int` })],
    }),
  });
  expect((await failure(up({ ...named.options, dryRun: true }))).message).toContain(
    'relation "[hidden]" does not exist',
  );
});

describe('big tables', () => {
  test('the size is announced, then the progress, and too much is refused', async () => {
    const db = await database(counters(5000));
    const { options } = project(db, { '1_count': increment() });
    const events: DatamigEvent[] = [];

    await up({
      ...options,
      dryRun: true,
      onEvent: (event) => event.type === 'copy' && events.push(event),
    });
    expect(events).toMatchObject([
      { starting: true, tables: 1, rowsDone: 0, rowsTotal: 5000, bytes: expect.any(Number) },
      { rowsDone: 5000 },
    ]);

    const limited = { ...options, dryRun: true, config: { dryRun: { maxCopySize: '100kB' } } };
    expect(await failure(up(limited))).toMatchObject({
      code: 'COPY_TOO_LARGE',
      exitCode: 2,
      hint: expect.stringContaining('--sample'),
    });
    expect(await up({ ...limited, sample: 10 })).toMatchObject({
      sampled: true,
      migrations: [{ tables: { counters: { updated: 10 } } }],
    });
  });

  test('a table of several chunks is copied whole', async () => {
    const db =
      await database(`create table counters (id int primary key, n int default 0, pad text default repeat('x', 900)) with (fillfactor = 10);
      insert into counters (id) select generate_series(1, 9000)`);
    const migration = increment({ up: ({ over }) => [over('counters').delete()] });
    const done: number[] = [];
    const { migrations } = await up({
      ...project(db, { '1_all': migration }).options,
      dryRun: true,
      onEvent: (event) => event.type === 'copy' && done.push(event.rowsDone),
    });
    expect([done, migrations[0]?.tables.counters?.deleted]).toEqual([[0, 4096, 8192, 9000], 9000]);
  });

  test('temp_buffers and the tablespace are config', async () => {
    const db = await database(counters(1));
    let seen: unknown;
    const migration = increment({
      up: ({ once }) => [
        once(async ({ db }) => {
          seen = (
            await sql`select current_setting('temp_buffers') as buffers, current_setting('temp_tablespaces') as space`.execute(
              db,
            )
          ).rows[0];
        }),
      ],
    });
    const options = { ...project(db, { '1_look': migration }).options, dryRun: true };

    await up({
      ...options,
      config: { dryRun: { tempBuffers: '24MB', tempTablespace: 'pg_default' } },
    });

    expect(seen).toEqual({ buffers: '24MB', space: 'pg_default' });
    expect(
      (await failure(up({ ...options, config: { dryRun: { tempTablespace: 'nowhere' } } })))
        .message,
    ).toContain('Tablespace nowhere does not exist');
  });

  describe('--sample', () => {
    const setup = `create table teams (id int primary key); insert into teams select generate_series(1, 3000);
      ${counters(3000)} alter table counters add team_id int references teams; update counters set team_id = 3001 - id;
      create table marks (counter_id int references counters on delete cascade); insert into marks select id from counters`;
    const both = {
      counters: table('counters', tables.counters.schema.extend({ team_id: col.integer() })),
      teams: table('teams', row({ id: col.integer().primaryKey() })),
    };
    const sampled = async (build: Parameters<typeof defineMigration<typeof both>>[0]['up']) => {
      const db = await database(setup);
      const before = await db.dump();
      const running = up({
        ...project(db, { '1_some': defineMigration({ tables: both, up: build }) }).options,
        dryRun: true,
        sample: 20,
      });
      await running.catch(() => undefined);
      expect(await db.dump()).toEqual(before);
      return running;
    };

    test('prefers rows that the filters match, and brings their parents', async () => {
      const found: number[][] = [];
      const { migrations } = await sampled(({ over }) => [
        over('counters')
          .where('id', 'in', [1500, 1501])
          .eachBatch(async (rows, { tables }) => {
            found.push(
              (
                await tables.teams.findAllBy(
                  'id',
                  rows.map(({ team_id }) => team_id),
                )
              ).map(({ id }) => id),
            );
          }),
        over('counters').set({ n: 1 }),
      ]);
      expect(found.flat().sort()).toEqual([1500, 1501]);
      expect(migrations[0]?.tables.counters).toMatchObject({ updated: 20, columns: { n: 20 } });
    });

    test('accepts a parent outside the sample, and follows a cascade', async () => {
      const { migrations } = await sampled(({ over }) => [
        over('counters').set({ team_id: 777 }),
        over('counters').where('id', '=', 2999).delete(),
      ]);
      expect(migrations[0]?.tables).toMatchObject({
        counters: { updated: expect.toSatisfy((rows) => rows >= 20 && rows <= 25), deleted: 1 },
        'public.marks': { deleted: 1 },
      });
    });

    test('sees a child outside the first rows hold its parent', async () => {
      expect(
        (await failure(sampled(({ over }) => [over('teams').where('id', '=', 1500).delete()])))
          .sqlState,
      ).toBe('23503');
    });

    test('still refuses a parent that does not exist', async () => {
      expect(
        (await failure(sampled(({ over }) => [over('counters').set({ team_id: 9999 })]))).sqlState,
      ).toBe('23503');
    });

    test('runs a filter read-only when it picks rows', async () => {
      const db = await database(`${counters(3)} create table hits (id serial);
        create function hit() returns boolean language sql as 'insert into hits default values returning true'`);
      const migration = increment({
        up: ({ over }) => [over('counters').where(sql<boolean>`hit()`).delete()],
      });
      expect(
        (
          await failure(
            up({ ...project(db, { '1_hit': migration }).options, dryRun: true, sample: 2 }),
          )
        ).code,
      ).toBe('SANDBOX_WRITE');
      expect(await db.value('select is_called from hits_id_seq')).toBe('f');
    });
  });
});

describe('--synthetic', () => {
  const source = (body: string) => `${imports}
    const User = row({ id: col.uuid().primaryKey(), name: col.text().nullable(), mood: col.enum('gone', ['a', 'b']), length: col.integer().nullable(), area: col.custom('circle') });
    export default defineMigration({ tables: { users: table('users', User) }, up: ({ over }) => [over('users').map(${body})] });`;

  test('rehearses on an empty database, with the same rows for the same seed', async () => {
    const db = await database();
    const { json } = project(db, {
      '1_users': source('({ name }) => ({ length: (name ?? "").length })'),
    });
    const before = await db.dump();

    const [first, again, other] = await Promise.all(
      [7, 7, 8].map((seed) => json(`up --dry-run --synthetic 200 --seed ${seed} --diff 3`)),
    );

    expect(first).toMatchObject({
      code: 0,
      synthetic: { rows: 200, seed: 7 },
      migrations: [{ status: 'rehearsed' }],
    });
    expect(first.migrations[0].tables.users.updated).toBeGreaterThan(180);
    expect(again.migrations[0].tables).toEqual(first.migrations[0].tables);
    expect(other.migrations[0].tables).not.toEqual(first.migrations[0].tables);
    expect(await db.dump()).toEqual(before);
  });

  test('finds a missed NULL on the embedded server, with no database configured', async () => {
    const { code, error } = await project(undefined, {
      '1_users': source('({ name }) => ({ length: name.length })'),
    }).json('up --dry-run --synthetic 50 --seed 1');
    expect([code, error]).toMatchObject([
      1,
      { code: 'CALLBACK_FAILED', hint: expect.stringContaining('--synthetic 50 --seed 1') },
    ]);
  });
});
