import { describe, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { imports, project } from '../../support/project.js';

describe('--synthetic', () => {
  const source = (body: string) => `${imports}
    const User = row({ id: col.uuid().primaryKey(), name: col.text().nullable(),
      mood: col.enum('gone', ['a', 'b']), length: col.integer().nullable(),
      area: col.custom('circle') });
    export default defineMigration({ tables: { users: table('users', User) }, up: ({ over }) =>
      [over('users').map(${body})] });`;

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
    expect(code).toBe(1);
    expect(error).toMatchObject({
      code: 'CALLBACK_FAILED',
      hint: expect.stringContaining('--synthetic 50 --seed 1'),
    });
  });
});
