import {
  check,
  col,
  type DatamigEvent,
  defineMigration,
  row,
  runSlice,
  sql,
  status,
  table,
  up,
} from 'datamig';
import { withMigration } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { counters } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';

const Noted = row({
  id: col.integer().primaryKey(),
  n: col.integer(),
  note: col.text().nullable(),
});
const tables = { counters: table('counters', Noted) };
/** Rows 1 to 60 make 30 pairs, and rows 61 to 70 have a note each to themselves. */
const pairs = `${counters(70)} update counters set note = case when id > 60 then id else id % 30 end;
  create view repeated as select note from counters group by note having count(*) > 1;
  create function is_repeated(text) returns boolean language plpgsql as $$
    begin return (select count(*) from counters where note = $1) > 1; end $$;`;
const isRepeated = sql<boolean>`note in (select note from repeated)`;
const notesLeft = 'select count(note) from counters';

const perBatch = (up, fields = {}) =>
  defineMigration({ tables, transaction: 'per-batch', batchSize: 7, up, ...fields });
const clear = (pick?: 'first' | 'each-batch', filter = isRepeated) =>
  perBatch(({ over }) => [over('counters', { pick }).where(filter).set({ note: null })]);
const clearByMap = (before: (id: number) => unknown, filter = isRepeated) =>
  perBatch(({ over }) => [
    over('counters', { pick: 'first' })
      .where(filter)
      .map(async ({ id, n }) => {
        await before(id);
        return { note: null, n: n + 1 };
      }),
  ]);
const codes = ({ warnings }) => warnings.map(({ code }) => code);

describe('with no choice made', () => {
  describe.for([
    ['a view', isRepeated],
    [
      'raw SQL',
      sql<boolean>`exists (select from public.counters c where c.note = counters.note and c.id <> counters.id)`,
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
    const filter = sql<boolean>`lower(counters.note) <> '' and not exists (select from other where other.id = counters.id)`;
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
    const isLater = sql<boolean>`exists (select from counters c where c.note = counters.note and c.id < counters.id)`;
    const migration = perBatch(({ over }) => [over('counters').where(isLater).delete()]);
    const { migrations } = await up({
      ...project(await database(pairs), { '1_clear': migration }).options,
      dryRun: true,
    });
    expect(migrations[0]?.tables.counters?.deleted).toBe(30);
  });
});

describe("pick: 'each-batch'", () => {
  test('is accepted without a word', async () => {
    const { options } = project(await database(pairs), { '1_clear': clear('each-batch') });
    expect(codes(await up({ ...options, dryRun: true }))).toEqual([]);
  });

  test('is said not to apply in a single migration', async () => {
    const migration = { ...clear('each-batch'), transaction: 'single' };
    expect(
      codes(await up(project(await database(pairs), { '1_clear': migration }).options)),
    ).toEqual(['SINGLE_TRANSACTION']);
  });
});

describe("pick: 'first'", () => {
  test.for([1, 3])('gives what one statement does, with %s worker(s)', async (workers) => {
    const db = await database(pairs);
    const result = await up({ ...project(db, { '1_clear': clear('first') }).options, workers });
    expect(await db.value(notesLeft)).toBe('10');
    expect(result.warnings).toEqual([]);
  });

  test('works on more keys than one row of the ledger holds', async () => {
    const db = await database(`${counters(5000)} update counters set note = id % 2500`);
    const filter = sql<boolean>`note in (select note from counters group by note having count(*) > 1)`;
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

test.for([{ pick: 'last' }, { pik: 'first' }, 'first'])(
  'other options are refused: %j',
  async (given) => {
    const migration = perBatch(({ over }) => [over('counters', given).delete()]);
    expect(
      (await failure(up(project(await database(pairs), { '1_clear': migration }).options))).code,
    ).toBe('INVALID_MIGRATION');
  },
);
