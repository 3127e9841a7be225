import { col, row, sql, table } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, tables, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { runSteps } from '../../support/run.js';

const Noted = row({
  id: col.integer().primaryKey(),
  n: col.integer(),
  note: col.text().nullable(),
});
const noted = { counters: table('counters', Noted) };
const pairs = `${counters(60)} update counters set note = id % 30;
  create view repeated as select note from counters group by note having count(*) > 1;
  create function is_repeated(text) returns boolean language plpgsql as $$
    begin return (select count(*) from counters where note = $1) > 1; end $$ stable;`;

describe.for([1, 7, undefined])('in a single migration with batch size %s', (batchSize) => {
  describe.for([
    ['a subquery', 'note in (select note from counters group by note having count(*) > 1)'],
    ['a view', 'note in (select note from repeated)'],
    ['a function', 'is_repeated(note)'],
  ] as const)('a filter that reads its table by %s', ([, filter]) => {
    test.for(['set', 'map', 'eachBatch'] as const)(
      "does not see the step's writes (%s)",
      async (kind) => {
        const db = await database(pairs);
        await runSteps(
          db,
          noted,
          ({ over }) => {
            const scan = over('counters').where(sql.raw<boolean>(filter));
            if (kind === 'set') return [scan.set({ note: null })];
            if (kind === 'map') return [scan.map(() => ({ note: null }))];
            return [
              scan.eachBatch((rows, c) =>
                c.tables.counters.update(rows.map(({ id }) => ({ id, note: null }))),
              ),
            ];
          },
          { batchSize },
        );
        expect(await db.value('select count(note) from counters')).toBe('0');
      },
    );
  });

  test('a volatile function in the filter of a map does not see its writes either', async () => {
    const db = await database(`${pairs} alter function is_repeated volatile`);
    const steps = ({ over }) => [
      over('counters')
        .where(sql<boolean>`is_repeated(note)`)
        .map(() => ({ note: null })),
    ];
    await runSteps(db, noted, steps, { batchSize });
    expect(await db.value('select count(note) from counters')).toBe('0');
  });

  test("set's values do not see its writes", async () => {
    const db = await database(counters(30));
    await runSteps(
      db,
      tables,
      ({ over }) => [over('counters').set({ n: sql`(select max(n) + 1 from counters)` })],
      {
        batchSize,
      },
    );
    expect(await db.lines(tally())).toEqual(['1|30']);
  });

  test.for(['handle', 'raw SQL'])(
    'a filter does not see what a callback writes to later rows (%s)',
    async (way) => {
      const db = await database(counters(60));
      const seen: number[] = [];
      const steps = ({ over, once }) => [
        over('counters')
          .where('n', '=', 0)
          .eachBatch((rows, { db, tables }) => {
            seen.push(...rows.map(({ id }) => id));
            if (way === 'handle') return tables.counters.update([{ id: 60, n: 1 }]);
            return sql`update counters set n = 1`.execute(db);
          }),
        once(({ db }) => sql`alter table counters drop column note`.execute(db)),
      ];
      await runSteps(db, tables, steps, { batchSize });
      expect(seen).toEqual(Array.from({ length: 60 }, (_, index) => index + 1));
    },
  );

  test('a scan does not meet the rows that it inserts', async () => {
    const db = await database(
      `${counters(0)} insert into counters (id) select generate_series(1, 30) * 1000`,
    );
    const steps = ({ over }) => [
      over('counters').eachBatch((rows, c) =>
        c.tables.counters.insert(rows.map(({ id }) => ({ id: id + 1, n: 1 }))),
      ),
    ];
    await runSteps(db, tables, steps, { batchSize });
    expect(await db.lines(tally())).toEqual(['0|30', '1|30']);
  });

  test('rows that each refer to the one before are all deleted', async () => {
    const db =
      await database(`${counters(50)} alter table counters add before int references counters;
      update counters set before = nullif(id - 1, 0)`);
    await runSteps(db, tables, ({ over }) => [over('counters').delete()], { batchSize });
    expect(await db.value('select count(*) from counters')).toBe('0');
  });

  test("a filter does not see what the step's cascades write", async () => {
    const db = await database(`${counters(50)}
        alter table counters add before int references counters on delete set null;
      update counters set before = nullif(id - 1, 0)`);
    await runSteps(
      db,
      tables,
      ({ over }) => [over('counters').where(sql<boolean>`before is null`).delete()],
      {
        batchSize,
      },
    );
    expect(await db.value('select count(*) from counters')).toBe('49');
  });

  test('a deferrable unique constraint is checked at the end of the step', async () => {
    const db = await database(
      `${counters(50)} update counters set n = id; alter table counters add unique (n) deferrable`,
    );
    await runSteps(
      db,
      tables,
      ({ over }) => [over('counters').set((eb) => ({ n: eb('n', '+', 1) }))],
      { batchSize },
    );
    expect(await db.value('select count(*) from counters where n = id + 1')).toBe('50');
  });
});
