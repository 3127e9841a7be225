import { col, row, table } from 'datamig';
import { describe, expect, test } from 'vitest';
import { database } from '../support/database.js';
import { failure } from '../support/project.js';
import { runSteps } from '../support/run.js';

describe('rules', () => {
  const setup = `create table t (id int primary key, age int, level int, levels int[]);
    insert into t values (1, -5, 50, '{-1,null,50}'), (2, 10, null, null), (3, 149, 3, '{}')`;
  const level = col.integer().clamp(0, 10).nullable();
  const tables = {
    t: table(
      't',
      row({
        id: col.integer().primaryKey(),
        age: col.integer().min(0).max(150),
        level,
        levels: level.array(),
      }),
    ),
  };

  test('are not asked of what is read, or handed back unchanged', async () => {
    const db = await database(setup);
    await runSteps(db, tables, ({ over }) => [over('t').map((same) => ({ ...same }))]);
    expect(await db.lines('select * from t order by id')).toEqual([
      '1|-5|10|{0,NULL,10}',
      '2|10|∅|∅',
      '3|149|3|{}',
    ]);
  });

  test.for(['map', 'set', 'update'])('name the row and the column of a bad %s', async (way) => {
    const db = await database(setup);
    const error = await failure(
      runSteps(db, tables, ({ over }) => {
        const scan = over('t').where('id', '>', 1);
        if (way === 'map') return [scan.map(({ age }) => ({ age: age + 5 }))];
        if (way === 'set') return [scan.set((eb) => ({ age: eb('age', '+', 5) }))];
        return [
          scan.eachBatch((rows, { tables }) =>
            tables.t.update(rows.map(({ id, age }) => ({ id, age: age + 5 }))),
          ),
        ];
      }),
    );
    expect(error.message).toBe(
      'step 1, table public.t, row id=3, column age: The value must be at most 150',
    );
    expect(await db.lines('select age from t order by id')).toEqual(['-5', '10', '149']);
  });

  test('clamp what the server computes, and leave NULL alone', async () => {
    const db = await database(setup);
    await runSteps(db, tables, ({ over }) => [
      over('t').set((eb) => ({ level: eb('level', '-', 5) })),
    ]);
    expect(await db.lines('select level from t order by id')).toEqual(['10', '∅', '0']);
    const onArray = runSteps(db, tables, ({ over }) => [
      over('t').set((eb) => ({ levels: eb.ref('levels') })),
    ]);
    expect((await failure(onArray)).hint).toContain('map()');
  });
});
