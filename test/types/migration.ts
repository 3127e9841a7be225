// Compiled by types.test.ts, and never run. Each @ts-expect-error fails the compilation if its
// line compiles.
import {
  col,
  defineMigration,
  jsonNull,
  type RowOf,
  row,
  runMigration,
  sql,
  table,
  timestamps,
} from 'datamig';
import { arbitrary, withMigration, withTempTables } from 'datamig/testing';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

const User = row({
  id: col.bigint().primaryKey().generated(),
  name: col.text(),
  age: col.integer().nullable(),
  mood: col.enum('mood', ['ok', 'sad']).default('ok'),
  tags: col.text().array().nullable(),
  prefs: col.jsonb(z.object({ size: z.number() })).nullable(),
  point: col
    .custom('point', { parse: (text) => ({ text }), serialize: ({ text }) => text })
    .nullable(),
  ...timestamps({ insertedAt: 'created_at' }),
});
const Link = row({
  a: col.integer().primaryKey(),
  b: col.uuid().primaryKey(),
  doc: col.jsonb().nullable(),
});

expectTypeOf<RowOf<typeof User>>().toEqualTypeOf<{
  id: bigint;
  name: string;
  age: number | null;
  mood: 'ok' | 'sad';
  tags: (string | null)[] | null;
  prefs: { size: number } | null;
  point: { text: string } | null;
  created_at: string;
  updated_at: string;
}>();
const Narrow = User.pick('id', 'name').extend({ name: col.boolean() }).omit('id');
expectTypeOf<RowOf<typeof Narrow>>().toEqualTypeOf<{ name: boolean }>();
// @ts-expect-error a default of the wrong type
col.integer().default('1');
// @ts-expect-error no such column
User.pick('nope');

const migration = defineMigration({
  tables: { users: table('users', User), links: table('links', Link) },
  up: ({ over, once }) => [
    over('users')
      .where('age', '>', 1)
      .where('mood', 'in', ['ok'])
      .where((eb) => eb('name', '=', ''))
      .delete(),
    over('users').map((user) => user),
    over('users').map(({ name }) => JSON.parse(name)),
    over('users').map((_, { log }) => log('seen')),
    over('users').map(async ({ age }) => (age ? { age: age + 1 } : undefined)),
    over('users').map(({ age }) => (age ? { age: null } : { name: 'x', updated_at: new Date() })),
    over('users').map(() => ({ mood: 'sad', tags: ['a', null] })),
    over('users').set({ age: null, mood: 'ok' }),
    over('users').set((eb) => ({ age: eb('age', '+', 1), name: sql`upper(name)` })),
    over('links').map(() => ({ doc: jsonNull })),
    over('users').map(async ({ name }, { dryRun }) => ({ name: dryRun ? name : '' }), {
      concurrency: 5,
    }),
    // @ts-expect-error: its calls are made outside any transaction
    over('users').map((_, { db }) => ({ name: String(db) }), { concurrency: 5 }),
    // @ts-expect-error: the patch is checked here too
    over('users').map(() => ({ nope: 1 }), { concurrency: 5 }),
    // @ts-expect-error no such table key
    over('user').delete(),
    // @ts-expect-error no such column
    over('users').where('nope', '=', 1).delete(),
    // @ts-expect-error a value of the wrong type
    over('users').where('age', '=', 'one').delete(),
    // @ts-expect-error a value of the wrong type
    over('users').map(() => ({ age: 'one' })),
    over('users').map(({ age }) => (age ? { age: 1 } : {})),
    over('users').where('created_at', '<', new Date()).where('prefs', '?', 'size').delete(),
    // @ts-expect-error a wrong column alone
    over('users').map(({ name }) => ({ nope: name })),
    // @ts-expect-error a wrong column alone
    over('users').map(async () => ({ nope: 1 })),
    // @ts-expect-error a wrong column alone
    over('users').set(() => ({ nope: 1 })),
    // @ts-expect-error a wrong column alone
    over('users').set({ nope: 1 }),
    // @ts-expect-error not a label
    over('users').map(() => ({ mood: 'glad' })),
    // @ts-expect-error not nullable
    over('users').map(() => ({ name: null })),
    // @ts-expect-error a wrong column beside a right one
    over('users').map(() => ({ name: 'x', nope: 1 })),
    // @ts-expect-error a wrong column beside a right one
    over('users').set(() => ({ name: 'x', nope: 1 })),
    // @ts-expect-error a value of the wrong type
    over('users').set({ age: 'one' }),
    // @ts-expect-error not the JSON schema's type
    over('users').map(() => ({ prefs: { size: 'big' } })),
    // @ts-expect-error a scan is not a step until it is ended
    over('users').where('age', '>', 1),

    over('users').eachBatch(async (users, { tables }) => {
      await tables.users.update(users);
      await tables.users.update(users.map(({ id, age }) => (age ? { id, age } : { id, name: '' })));
      await tables.users.update([
        { id: 1n, age: 1 },
        { id: 2n, mood: 'sad' },
      ]);
      await tables.users.delete([1n, ...users]);
      await tables.links.delete([{ a: 1, b: '' }]);
      expectTypeOf(await tables.users.insert([{ name: 'x' }])).toEqualTypeOf<number>();
      expectTypeOf(
        await tables.users.insert([{ name: 'x', mood: 'sad' }], { returning: ['id'] }),
      ).toEqualTypeOf<{ id: bigint }[]>();
      expectTypeOf(
        await tables.users.upsert([{ name: 'x' }], { on: 'name', replace: ['age'] }),
      ).toEqualTypeOf<number>();
      expectTypeOf(await tables.users.findAllBy('age', [1, null])).toEqualTypeOf(users);
      // @ts-expect-error no such table key
      await tables.nope.insert([]);
      // @ts-expect-error a required column is missing
      await tables.users.insert([{ age: 1 }]);
      // @ts-expect-error the key is missing
      await tables.users.update([{ age: 1 }]);
      // @ts-expect-error a wrong column beside a right one
      await tables.users.update(users.map(({ id }) => ({ id, nope: 1 })));
      // @ts-expect-error a bigint is not a number
      await tables.users.update([{ id: 1, age: 1 }]);
      // @ts-expect-error half a key
      await tables.links.delete([1]);
      // @ts-expect-error neither replace nor replaceAllExcept
      await tables.users.upsert([{ name: 'x' }], { on: 'name' });
    }),
    once(async ({ db }) => {
      expectTypeOf(await db.selectFrom('users').select(['id', 'mood']).execute()).toEqualTypeOf<
        { id: bigint; mood: 'ok' | 'sad' }[]
      >();
      await db.insertInto('users').values({ name: 'x' }).execute();
      // @ts-expect-error no such table key
      db.selectFrom('nope');
      // @ts-expect-error a required column is missing
      db.insertInto('users').values({ age: 1 });
    }),
  ],
});

export async function use(client: never) {
  await runMigration(migration, { client, tables: { users: 'old_users' } });
  // @ts-expect-error no such table key
  await runMigration(migration, { client, tables: { nope: 'x' } });
  await withMigration(migration, async ({ tables, run }) => {
    expectTypeOf(await tables.users.create({ age: 1 })).toEqualTypeOf<RowOf<typeof User>>();
    expectTypeOf((await run()).tables.links.updated).toEqualTypeOf<number>();
    arbitrary(User).map((user) => tables.users.create(user));
    // @ts-expect-error no such column
    await tables.users.create({ nope: 1 });
  });
  await withTempTables({ links: Link }, async ({ tables }) =>
    expectTypeOf((await tables.links.create()).a).toEqualTypeOf<number>(),
  );
}
