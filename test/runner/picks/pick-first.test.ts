import { col, type DatamigEvent, row, runSlice, sql, status, table, up } from 'datamig';
import { withMigration } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { counters } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { clear, isRepeated, notesLeft, pairs, perBatch } from './clearing.js';

const clearByMap = (before: (id: number) => unknown, filter = isRepeated) =>
  perBatch(({ over }) => [
    over('counters', { pick: 'first' })
      .where(filter)
      .map(async ({ id, n }) => {
        await before(id);
        return { note: null, n: n + 1 };
      }),
  ]);

describe("pick: 'first'", () => {
  test.for([1, 3])('gives what one statement does, with %s worker(s)', async (workers) => {
    const db = await database(pairs);
    const result = await up({ ...project(db, { '1_clear': clear('first') }).options, workers });
    expect(await db.value(notesLeft)).toBe('10');
    expect(result.warnings).toEqual([]);
  });

  test('works on more keys than one row of the ledger holds', async () => {
    const db = await database(`${counters(5000)} update counters set note = id % 2500`);
    const filter = sql<boolean>`note in (select note from counters
      group by note having count(*) > 1)`;
    await up({
      ...project(db, { '1_clear': clearByMap(() => {}, filter) }).options,
      batchSize: 1700,
      workers: 2,
    });
    expect(await db.value('select count(*) from counters where n = 1')).toBe('5000');
  });

  test('works in a dry run', async () => {
    const { options } = project(await database(pairs), { '1_clear': clear('first') });
    expect((await up({ ...options, dryRun: true })).migrations[0]?.tables.counters?.updated).toBe(
      60,
    );
  });

  test('works in the test kit', () =>
    withMigration(
      clear(
        'first',
        sql<boolean>`note in (select note from counters group by note having count(*) > 1)`,
      ),
      async ({ tables, run }) => {
        await tables.counters.createMany(4, (index) => ({ id: index, note: `${index % 2}` }));
        expect((await run('up', { batchSize: 1 })).tables.counters.updated).toBe(4);
      },
    ));

  test('resumes its first pass, in which nothing is written', async () => {
    const db = await database(pairs);
    const { options } = project(db, { '1_clear': clear('first') });
    const stopping = new AbortController();
    const onEvent = (event: DatamigEvent) =>
      event.type === 'progress' && event.rowsDone >= 21 && stopping.abort();

    await failure(up({ ...options, onEvent, signal: stopping.signal }));
    expect(await db.value(notesLeft)).toBe('70');
    expect((await status(options)).migrations[0]?.progress?.rowsDone).toBe(21);
    expect((await up({ ...options, dryRun: true })).migrations[0]?.tables.counters?.updated).toBe(
      60,
    );

    await up(options);
    expect(await db.value(notesLeft)).toBe('10');
  });

  test('notes the keys anew after an edit during its first pass', async () => {
    const db = await database(pairs);
    const { options, add } = project(db, { '1_clear': clear('first') });
    await runSlice({ ...options, duration: 0 });
    add('1_clear', clear('first', sql<boolean>`id > 65`));
    await db.exec('update datamig.ledger_records set heartbeat_at = null');

    await up(options);
    expect(await db.value(notesLeft)).toBe('65');
  });

  test('resumes its second pass with the keys that it noted', async () => {
    const db = await database(pairs);
    let isBroken = true;
    const migration = clearByMap(
      (id) => isBroken && id === 40 && Promise.reject(new Error('broken')),
    );
    const { options } = project(db, { '1_clear': migration });
    await failure(up(options));
    isBroken = false;

    expect((await up({ ...options, dryRun: true })).migrations[0]?.tables.counters?.updated).toBe(
      60,
    );
    await up(options);
    expect(await db.value('select count(*) from counters where n = 1')).toBe('60');
    expect(await db.value('select count(*) from datamig.ledger_picks')).toBe('0');
  });

  test('fails where its noted keys were lost', async () => {
    const db = await database(pairs);
    const { options } = project(db, {
      '1_clear': clearByMap(() => Promise.reject(new Error('broken'))),
    });
    await failure(up(options));
    await db.exec('delete from datamig.ledger_picks');
    expect((await failure(up(options))).code).toBe('LEDGER_CHANGED');
  });

  test('cannot be dropped once it has begun', async () => {
    const { options, add } = project(await database(pairs), {
      '1_clear': clearByMap((id) => id === 40 && Promise.reject(new Error('broken'))),
    });
    await failure(up(options));
    add('1_clear', clear());
    expect((await failure(up(options))).code).toBe('CHECKPOINT_MISMATCH');
  });

  test('spares a row that the application has since taken out of a filter on its own columns', async () => {
    const db = await database(pairs);
    const edit = (id: number) => id === 1 && db.exec(`update counters set n = 9 where id = 50`);
    await up(project(db, { '1_clear': clearByMap(edit, sql<boolean>`n = 0`) }).options);
    expect(await db.lines('select id, n from counters where note is not null')).toEqual(['50|9']);
  });

  test('is refused for a sensitive key, which it would store', async () => {
    const secret = {
      counters: table('counters', row({ id: col.integer().primaryKey().sensitive() })),
    };
    const migration = perBatch(({ over }) => [over('counters', { pick: 'first' }).delete()], {
      tables: secret,
    });
    const { options } = project(await database(pairs), { '1_clear': migration });
    expect((await failure(up(options))).code).toBe('INVALID_MIGRATION');
  });

  test.for([
    [undefined, '1'],
    ['first', '2'],
  ] as const)('alone makes the ledger grow (%s)', async ([pick, format]) => {
    const db = await database(pairs);
    await up(project(db, { '1_clear': clear(pick) }).options);
    expect(await db.value('select version from datamig.ledger_format')).toBe(format);
  });
});
