import { inspect } from 'node:util';
import { col, type DatamigEvent, defineMigration, row, sql, status, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';

describe('sensitive values', () => {
  const secret = 'hunter2-secret';
  const setup = `create table users (id int primary key,
    token text unique check (token <> 'bad-${secret}'), plain text,
      upper text generated always as (upper(token)) stored);
    insert into users values (1, '${secret}', 'a'), (2, 'other', 'b');
    create function tell() returns trigger language plpgsql as $$ begin raise 'token is %',
      new.token using errcode = '23514', hint = new.token; end $$;
    create trigger tell before update on users for each row when (new.plain = 'tell')
      execute function tell()`;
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
