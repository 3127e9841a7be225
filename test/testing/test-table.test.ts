import { col, row, sql, timestamps } from 'datamig';
import { withTempTables } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { failure } from '../support/project.js';

const User = row({
  id: col.uuid().primaryKey().generated(),
  number: col.bigint().generated(),
  email: col.varchar(8).unique(),
  age: col.integer().min(18),
  mood: col.enum('no_such_enum', ['ok', 'sad']),
  plan: col.text().default('free'),
  note: col.text().nullable(),
  search: col.custom('tsvector').generated(),
  shape: col.custom('no_such_type'),
  area: col.custom('circle'),
  ...timestamps(),
});

describe('the factory', () => {
  test('fills in required columns and returns the stored row', () =>
    withTempTables({ users: User }, async ({ tables }) => {
      const [first, second] = [
        await tables.users.create(),
        await tables.users.create({ mood: 'sad' }),
      ];
      expect(first).toMatchObject({
        number: 1n,
        email: 'email 1',
        age: 18,
        mood: 'ok',
        plan: 'free',
        note: null,
        search: "'w1'",
        id: expect.stringMatching(/^[\da-f-]{36}$/),
      });
      expect(second).toMatchObject({
        number: 2n,
        email: 'email 2',
        mood: 'sad',
        inserted_at: expect.stringMatching(/^\d{4}-.*Z$/),
      });
      expect(await tables.users.createMany(20, (index) => ({ age: 20 + index }))).toHaveLength(20);
      await tables.users.create({ number: 50n });
      expect((await tables.users.create()).number).toBe(51n);
      expect(await tables.users.all()).toHaveLength(24);
    }));

  test('enforces keys, unique columns, labels and rules, and the test goes on', () =>
    withTempTables({ users: User }, async ({ tables, db }) => {
      const { id, email } = await tables.users.create();
      expect((await failure(tables.users.create({ id }))).message).toContain('users_pkey');
      expect((await failure(tables.users.create({ email }))).message).toContain('users_email_key');
      expect((await failure(tables.users.create({ age: 3 }))).message).toContain('at least 18');
      expect((await failure(sql`update users set mood = 'glad'`.execute(db))).sqlState).toBe(
        '23514',
      );
      expect((await failure(sql`update users set age = null`.execute(db))).sqlState).toBe('23502');
      await Promise.all([
        tables.users.create({ age: 3 }, { rules: false }),
        tables.users.update([{ id, age: 40 }]),
      ]);
      expect(await db.selectFrom('users').select('age').orderBy('age').execute()).toEqual([
        { age: 3 },
        { age: 40 },
      ]);
    }));
});
