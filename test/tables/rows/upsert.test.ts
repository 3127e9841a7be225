import { col, row, table } from 'datamig';
import { describe, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { runOnce } from '../../support/run.js';
import { setup, tables, users } from './users.js';

describe('upsert', () => {
  const rows = [
    { email: 'a', name: 'new', plan: 'pro' },
    { email: 'b', plan: 'pro' },
    { email: 'd', name: 'D' },
  ];

  test.for([
    [{ replace: ['name'] }, 2, ['a|new|free|2|f|t', 'b|B|free|1|f|f']],
    [{ replaceAllExcept: [] }, 3, ['a|new|pro|2|f|t', 'b|B|pro|2|f|t']],
    [{ replaceAllExcept: ['name'] }, 3, ['a|A|pro|2|f|t', 'b|B|pro|2|f|t']],
    [{ replaceAllExcept: ['name', 'plan'] }, 1, ['a|A|free|1|f|f', 'b|B|free|1|f|f']],
    [{ replace: [] }, 1, ['a|A|free|1|f|f', 'b|B|free|1|f|f']],
  ] as const)(
    'with %j replaces only those, and only where they are given',
    async ([options, count, expected]) => {
      const db = await database(setup);
      expect(
        await runOnce(db, tables, ({ tables }) =>
          tables.users.upsert(rows, { on: 'email', ...options }),
        ),
      ).toBe(count);
      expect(await db.lines(users)).toEqual([...expected, 'c|C|free|1|f|f', 'd|D|free|1|t|t']);
    },
  );

  test('names two rows with one conflict key, also where only the server sees that', async () => {
    const db = await database(`${setup} create table prices (amount numeric primary key, n int)`);
    const twice = await failure(
      runOnce(db, tables, ({ tables }) =>
        tables.users.upsert([{ email: 'x' }, { email: 'x' }], {
          on: ['email'],
          replace: ['email'],
        }),
      ),
    );
    expect(twice).toMatchObject({ code: 'DUPLICATE_KEY', place: { row: 'email=x' } });

    const prices = table('prices', row({ amount: col.numeric().primaryKey(), n: col.integer() }));
    const equal = [
      { amount: '1.0', n: 1 },
      { amount: '1.00', n: 2 },
    ];
    expect(
      (
        await failure(
          runOnce(db, { prices }, ({ tables }) =>
            tables.prices.upsert(equal, { on: 'amount', replace: ['n'] }),
          ),
        )
      ).code,
    ).toBe('DUPLICATE_KEY');
  });

  test('must be told what to replace', async () => {
    const db = await database(setup);
    expect(
      (
        await failure(
          runOnce(db, tables, ({ tables }) => tables.users.upsert(rows, { on: 'email' } as never)),
        )
      ).message,
    ).toContain('either `replace` or');
  });
});
