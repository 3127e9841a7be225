import { col, type DatamigEvent, row, status, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tables, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { logStatements, runSteps, statements } from '../../support/run.js';

describe('steps', () => {
  test('write one statement for each batch, and map only what changed', async () => {
    const db = await database(`${counters(10)} ${logStatements('counters')}`);
    await runSteps(
      db,
      tables,
      ({ over }) => [
        over('counters').map((read) =>
          read.id % 2 ? Object.assign(read, { n: 1 }) : { n: read.n },
        ),
        over('counters')
          .where('n', '=', 1)
          .where((eb) => eb('id', '>', 1))
          .set({ n: 2 }),
        over('counters').where('n', '=', 0).delete(),
      ],
      { batchSize: 5 },
    );
    expect(await db.lines(statements)).toEqual([
      'UPDATE 3',
      'UPDATE 2',
      'UPDATE 2',
      'UPDATE 2',
      'DELETE 2',
      'DELETE 3',
    ]);
    expect(await db.lines(tally())).toEqual(['1|1', '2|4']);
  });

  test('a change made in place to a JSON value is written', async () => {
    const db = await database(
      `create table t (id int primary key, doc json);
        insert into t values (1, '{"a":  []}'), (2, '{"a":  []}')`,
    );
    const t = table('t', row({ id: col.integer().primaryKey(), doc: col.json<{ a: number[] }>() }));
    await runSteps(db, { t }, ({ over }) => [
      over('t').map(({ id, doc }) => {
        if (id === 1) doc.a.push(1);
        return { doc };
      }),
    ]);
    expect(await db.lines('select doc from t order by id')).toEqual(['{"a":[1]}', '{"a":  []}']);
  });

  test.for(['map', 'db', 'set'])('cannot change the key that they scan by (%s)', async (way) => {
    const db = await database(counters(2));
    const error = await failure(
      runSteps(db, tables, ({ over }) => {
        if (way === 'map') return [over('counters').map(({ id }) => ({ id: id + 10 }))];
        if (way === 'set') return [over('counters').set({ id: 5 })];
        return [
          over('counters').eachBatch((_, { db }) =>
            db.updateTable('counters').set({ id: 5 }).where('id', '=', 1).execute(),
          ),
        ];
      }),
    );
    expect(error.message).toMatch(/cannot change (the key|id, the key)/);
    expect(await db.lines('select id from counters')).toEqual(['1', '2']);
  });

  test.for(['map', 'set', 'throw'])('a failed row is named by its key (%s)', async (way) => {
    const db = await database(
      `${counters(300)} alter table counters add check (n = 0 or id <> 237)`,
    );
    const migration =
      way === 'set'
        ? increment({ up: ({ over }) => [over('counters').set({ n: 1 })] })
        : increment({}, (id) => way === 'throw' && id === 237 && Promise.reject(new Error('no')));
    const { options } = project(db, { '1_count': migration });

    for (const dryRun of [true, false]) {
      expect((await failure(up({ ...options, dryRun }))).message).toMatch(
        /^1_count, step 1, table public.counters, row id=237: /,
      );
    }
    expect((await status(options)).migrations[0]).toMatchObject({
      status: 'failed',
      error: { row: 'id=237' },
    });
  });

  test('log, signal and dryRun are in the context', async () => {
    const db = await database(counters(1));
    const events: DatamigEvent[] = [];
    const migration = increment({
      up: ({ once }) => [
        once(({ log, dryRun, signal }) => log('%s:', 'dry', dryRun, signal.aborted)),
      ],
    });
    const options = {
      ...project(db, { '1_log': migration }).options,
      onEvent: (event: DatamigEvent) => events.push(event),
    };
    await up({ ...options, dryRun: true });
    await up(options);
    expect(events.flatMap((event) => (event.type === 'log' ? event.message : []))).toEqual([
      'dry: true false',
      'dry: false false',
    ]);
  });
});
