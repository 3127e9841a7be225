import { sql, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, incrementSource, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { firstTime, perBatch, stateOf } from '../../support/faults.js';
import { failure, project } from '../../support/project.js';

describe('workers', () => {
  const keys = {
    uuid: ['id uuid primary key', 'md5(g::text)::uuid', 'id: col.uuid().primaryKey()'],
    'skewed text': [
      'id text primary key',
      `case when g % 50 = 0 then md5(g::text) else 'same-prefix-' || g end`,
      'id: col.text().primaryKey()',
    ],
    'skewed integer': [
      'id bigint primary key',
      'g::bigint * g * g * g',
      'id: col.bigint().primaryKey()',
    ],
    composite: [
      'a int, id int, primary key (a, id)',
      'g / 1900, g',
      'id: col.integer().primaryKey(), a: col.integer().primaryKey()',
    ],
  };

  test.for(Object.entries(keys))(
    'split %s keys evenly, and their number may change between resumes',
    async ([, [columns, values, declared = '']]) => {
      const db = await database(
        `create table counters (${columns}, n int default 0);
          insert into counters select ${values} from generate_series(1, 2000) g`,
      );
      const source = incrementSource(
        "transaction: 'per-batch', batchSize: 50, " +
          "up: ({ over }) => [over('counters').map(({ n }) => ({ n: n + 1 }))]",
      );
      const { options } = project(db, {
        '1_count': source.replace('id: col.integer().primaryKey()', declared),
      });
      const runSome = (workers: number) => {
        const stop = new AbortController();
        let batches = 0;
        return failure(
          up({
            ...options,
            workers,
            signal: stop.signal,
            onEvent: ({ type }) => type === 'progress' && ++batches === 5 && stop.abort(),
          }),
        );
      };
      const ranges = () => db.lines(`select count(*) from datamig.ledger_checkpoints`);

      await runSome(2);
      expect(await db.lines('select distinct estimate from datamig.ledger_checkpoints')).toEqual([
        '500',
      ]);
      await runSome(6);
      expect(await ranges()).toEqual(['12']);
      await runSome(1);
      await up({ ...options, workers: 3 });

      expect(await db.lines(tally())).toEqual(['1|2000']);
    },
  );

  test('work at the same time, but steps stay in order', async () => {
    const db = await database(counters(400));
    const inside = new Set<number>();
    const migration = increment({
      ...perBatch,
      up: ({ over }) => [
        over('counters').eachBatch(async (rows, { tables }) => {
          inside.add(rows[0]?.id as number);
          await expect.poll(() => inside.size, { interval: 5 }).toBeGreaterThanOrEqual(3);
          await tables.counters.update(rows.map(({ id }) => ({ id, n: 1 })));
        }),
        over('counters').set((eb) => ({
          n: eb
            .selectFrom('counters')
            .select(sql<number>`2 * min(n)`.as('least'))
            .where('n', '<', 2),
        })),
      ],
      timeout: '10s',
    });

    await up({ ...project(db, { '1_count': migration }).options, workers: 3, batchSize: 20 });

    expect(await db.lines(tally())).toEqual(['2|400']);
  });

  test('end their batches when one of them fails', async () => {
    const db = await database(counters(400));
    const { options } = project(db, {
      '1_count': increment(
        perBatch,
        firstTime(210, () => Promise.reject(new Error('broken'))),
      ),
    });

    expect((await failure(up({ ...options, workers: 4 }))).place.row).toBe('id=210');

    expect(await db.value('select count(*) from counters where n = 1')).toBe(
      String((await stateOf(options))?.progress?.rowsDone),
    );
    await up(options);
    expect(await db.lines(tally())).toEqual(['1|400']);
  });
});
