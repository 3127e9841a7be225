import { table } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, tables as counterTables } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { logStatements, runOnce, runSteps, statements } from '../../support/run.js';
import { setup, tables, users } from './users.js';

describe('update', () => {
  test('sets different columns of each row in one statement, and keeps versions and times current', async () => {
    const db = await database(`${setup} ${logStatements('users')}`);

    const count = await runOnce(db, tables, ({ tables }) =>
      tables.users.update([
        { id: 2, plan: 'pro' },
        { id: 1, name: null },
        { id: 3 },
        { id: 9, name: 'x' },
      ]),
    );

    expect(count).toBe(2);
    expect(await db.lines(users)).toEqual(['a|∅|free|2|f|t', 'b|B|pro|2|f|t', 'c|C|free|1|f|f']);
    expect(await db.lines(statements)).toEqual(['UPDATE 2']);
  });

  test('fires an UPDATE OF trigger only for rows that set its column', async () => {
    const db = await database(`${setup}
      create function mark() returns trigger language plpgsql as $$ begin new.name := 'fired';
      return new; end $$;
      create trigger mark before update of plan on users for each row execute function mark()`);
    await runOnce(db, tables, ({ tables }) =>
      tables.users.update([
        { id: 1, plan: 'pro' },
        { id: 2, email: 'bb' },
      ]),
    );
    expect(await db.lines('select name from users order by id')).toEqual(['fired', 'B', 'C']);
  });

  test('takes a whole row back, and refuses one whose version is stale', async () => {
    const db = await database(setup);
    const [read] = await runOnce(db, tables, ({ tables }) => tables.users.findAllBy('id', [1]));
    const write = () =>
      runOnce(db, tables, ({ tables }) => tables.users.update([{ ...read, id: 1, email: 'new' }]));

    expect(await write()).toBe(1);
    expect(
      await db.value(`select shout, version, updated_at > '2021-01-01' from users where id = 1`),
    ).toBe('NEW|2|t');
    expect((await failure(write())).code).toBe('STALE_ROW');
  });

  test('refuses two patches for one row, a patch with no key, and a key that is not unique', async () => {
    const db = await database(
      `${setup} create table loose (id int, n int); insert into loose values (1, 0), (1, 0)`,
    );
    const update = (patches: object[]) =>
      failure(runOnce(db, tables, ({ tables }) => tables.users.update(patches as never)));

    expect(
      await update([
        { id: 1, name: 'x' },
        { id: 1, name: 'y' },
      ]),
    ).toMatchObject({ code: 'DUPLICATE_KEY', place: { row: 'id=1' } });
    expect(await update([{ name: 'x' }])).toMatchObject({
      code: 'NO_KEY',
      place: { column: 'id' },
    });
    const loose = table('loose', counterTables.counters.schema);
    expect(
      (
        await failure(
          runOnce(db, { loose }, ({ tables }) => tables.loose.update([{ id: 1, n: 1 }])),
        )
      ).message,
    ).toContain('1 keys matched 2 rows');
    expect(await db.value('select sum(n) from loose')).toBe('0');
  });

  test('reaches rows outside the current batch, in any order', async () => {
    const db = await database(counters(6));
    await runSteps(db, counterTables, ({ over }) => [
      over('counters')
        .where('id', 'in', [2, 3])
        .eachBatch((_, { tables }) =>
          tables.counters.update([3, 2, 6, 1].map((id) => ({ id, n: id }))),
        ),
    ]);
    expect(await db.lines('select n from counters order by id')).toEqual([
      '1',
      '2',
      '3',
      '0',
      '0',
      '6',
    ]);
  });
});
