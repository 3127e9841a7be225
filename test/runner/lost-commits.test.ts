import { type DatamigEvent, defineMigration, sql, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tables, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';

/** What a standby would hold that lacks the last two batches of step 1, and all after them. */
const loseCommits = `update counters set n = (id <= 6)::int;
  delete from datamig.ledger_checkpoints where step > 1;
  update datamig.ledger_checkpoints set cursor = '{6}', done = false, scanned = 6`;

describe('after the server has lost commits', () => {
  const addOne = ({ over }) => over('counters').set((eb) => ({ n: eb('n', '+', 1) }));
  const timesTen = sql<number>`n * 10`;

  test.for([
    ['a scan', ({ over }) => [over('counters').set({ n: timesTen })], '10|10'],
    [
      'a once',
      ({ once }) => [once(({ db }) => db.updateTable('counters').set({ n: timesTen }).execute())],
      '10|10',
    ],
    ['the finish', () => [], '1|10'],
  ] as const)('%s waits for the step before it', async ([, later, expected]) => {
    const db = await database(counters(10));
    const migration = defineMigration({
      tables,
      transaction: 'per-batch',
      batchSize: 2,
      up: (builders) => [addOne(builders), ...later(builders)],
    });
    let reports = 0;
    const onEvent = (event: DatamigEvent) => {
      if (event.type !== 'progress' || event.step !== 1 || event.rowsDone < 10) return;
      reports += 1;
      // The first report is the last batch's, and the second comes once the ledger has shown the
      // step as done.
      if (reports === 2) db.execSync(loseCommits);
    };

    await up({ ...project(db, { '1_count': migration }).options, onEvent });

    expect(await db.lines(tally())).toEqual([expected]);
  });

  test('a migration does not begin on top of one that is no longer applied', async () => {
    const db = await database(counters(2));
    const onEvent = (event: DatamigEvent) =>
      event.type === 'finish' &&
      db.execSync('update counters set n = 0; delete from datamig.ledger_records');
    const { options } = project(db, { '1_count': increment(), '2_count': increment() });

    expect((await failure(up({ ...options, onEvent }))).code).toBe('LEDGER_CHANGED');
    expect(await db.lines(tally())).toEqual(['0|2']);
  });
});

test("a migration's last commit waits for the disk, whatever synchronous_commit is", async () => {
  const db = await database(counters(2));
  const { options, add } = project(db, { '1_count': increment() });
  await up(options);
  await db.exec(`alter database ${db.name} set synchronous_commit = off;
    create table seen (setting text);
    create function note() returns trigger language plpgsql as $$
      begin insert into seen values (current_setting('synchronous_commit')); return null; end $$;
    create trigger note after update on datamig.ledger_records for each row
      when (new.state = 'applied') execute function note()`);
  add('2_count', increment());

  await up(options);

  expect(await db.lines('select setting from seen')).toEqual(['local']);
});
