import { down, status, up } from 'datamig';
import { expect, test } from 'vitest';
import { badKeys, refusing, resultIn } from '../../support/bad-rows.js';
import { counters, increment, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { perBatch } from '../../support/faults.js';
import { failure, project } from '../../support/project.js';

const undoable = { ...perBatch, undo: true, down: undefined as never };

test('undo takes back a run that has bad rows, with those that passed later', async () => {
  const db = await database(counters(12) + refusing(3, 8));
  const { options } = project(db, { '1_a': increment(undoable) });
  await failure(up({ ...options, keepGoing: true }));
  await db.exec(`alter table counters drop constraint refusing; ${refusing(8)}`);
  expect(badKeys(await failure(up(options)))).toEqual(['id=8']);

  const reverted = await down(options);

  expect(reverted.warnings).toEqual([]);
  expect(resultIn(reverted)?.tables).toMatchObject({ counters: { updated: 11 } });
  expect(await db.lines(tally())).toEqual(['0|12']);
  expect(resultIn(await status(options))?.badRows).toBeUndefined();
  expect(badKeys(await failure(up({ ...options, keepGoing: true })))).toEqual(['id=8']);
});

test.for([true, false])('nothing of a trial is stored or shown (dry: %s)', async (dryRun) => {
  const db = await database(counters(6) + refusing(3));
  const migration = increment({ ...undoable, transaction: 'single', allowBadRows: 1 });

  const result = await up({ ...project(db, { '1_a': migration }).options, dryRun, diff: 20 });

  const ids = resultIn(result)?.tables.counters?.rows?.map(({ key }) => key.id);
  expect(ids?.sort()).toEqual(['1', '2', '4', '5', '6']);
});
