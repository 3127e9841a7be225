import { check, type DatamigEvent, sql, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { clear, codes, isRepeated, notesLeft, pairs, perBatch } from './clearing.js';

describe('with no choice made', () => {
  describe.for([
    ['a view', isRepeated],
    [
      'raw SQL',
      sql<boolean>`exists (select from public.counters c
        where c.note = counters.note and c.id <> counters.id)`,
    ],
    ['a function', sql<boolean>`is_repeated(note)`],
    ['the builder', (eb) => eb('note', 'in', eb.selectFrom('counters').select('note'))],
  ] as const)('a filter that reads its table by %s', ([, filter]) => {
    test.for([
      ['check', check],
      ['up', up],
      ['a dry run', (options) => up({ ...options, dryRun: true, batchSize: 100 })],
    ] as const)('gets a warning from %s', async ([, command]) => {
      const { options } = project(await database(pairs), { '1_clear': clear(undefined, filter) });
      expect(codes(await command(options))).toContain('BATCH_DEPENDENT');
    });
  });

  test('the warning comes before any step writes', async () => {
    const events: string[] = [];
    const migration = perBatch(({ once, over }) => [
      once(() => events.push('step 1')),
      over('counters').set({ n: sql`(select max(n) from counters)` }),
    ]);
    const onEvent = (event: DatamigEvent) => event.type === 'warning' && events.push(event.code);
    await up({ ...project(await database(pairs), { '1_clear': migration }).options, onEvent });
    expect(events).toEqual(['BATCH_DEPENDENT', 'step 1']);
  });

  test('a filter on the row itself, or on another table, gets none', async () => {
    const db = await database(`${pairs} create table other (id int references counters)`);
    const filter = sql<boolean>`lower(counters.note) <> ''
      and not exists (select from other where other.id = counters.id)`;
    expect(codes(await up(project(db, { '1_clear': clear(undefined, filter) }).options))).toEqual(
      [],
    );
  });

  test('each batch picks anew', async () => {
    const db = await database(pairs);
    await up(project(db, { '1_clear': clear() }).options);
    expect(await db.value(notesLeft)).toBe('40');
  });

  test.for([
    ['fewer rows', clear()],
    [
      'more rows',
      clear(undefined, sql<boolean>`id = 1 or exists (select from counters where note is null)`),
    ],
    [
      'other values',
      perBatch(({ over }) => [over('counters').set({ n: sql`(select max(n) + 1 from counters)` })]),
    ],
  ] as const)('a dry run fails where batches get %s', async ([, migration]) => {
    const { options } = project(await database(pairs), { '1_clear': migration });
    expect(await failure(up({ ...options, dryRun: true }))).toMatchObject({
      code: 'BATCH_DEPENDENT',
      exitCode: 1,
    });
  });

  test('a dry run passes where the two agree', async () => {
    const isLater = sql<boolean>`exists (select from counters c
      where c.note = counters.note and c.id < counters.id)`;
    const migration = perBatch(({ over }) => [over('counters').where(isLater).delete()]);
    const { migrations } = await up({
      ...project(await database(pairs), { '1_clear': migration }).options,
      dryRun: true,
    });
    expect(migrations[0]?.tables.counters?.deleted).toBe(30);
  });
});
