import { mark, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { atGate, counters, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { gated, stateOf } from '../support/faults.js';
import { failure, project } from '../support/project.js';

describe('exactly once', () => {
  test.for(['single', 'per-batch'])(
    'when five runners start together with no ledger (%s)',
    async (transaction) => {
      const db = await database(`${counters(200)} create table calls (what text)`);
      const call = (what: string) =>
        `({ db }) => sql\`insert into calls values ('${what}')\`.execute(db)`;
      const steps = `up: ({ over, once }) => [once(${call('once')}), over('counters').map(({ n }) =>
        ({ n: n + 1 }))], verify: ${call('verify')}`;
      const { options } = project(db, {
        '1_a': incrementSource(`transaction: '${transaction}', batchSize: 5, ${steps}`),
        '2_b': incrementSource(),
      });

      await Promise.all([1, 1, 2, 3, 1].map((workers) => up({ ...options, workers })));

      expect(await db.lines(tally())).toEqual(['2|200']);
      expect(await db.lines('select * from calls')).toEqual(['once', 'verify']);
    },
  );

  test('a second up says that it waits, and mark refuses to pull the record from under a runner', async () => {
    const db = await database(`${counters(20)} select pg_advisory_lock(1)`);
    const { launch, options } = project(db, { '1_count': gated('') });
    const first = launch('up');
    await db.backend(atGate);
    const second = launch('up');
    await expect
      .poll(() => second.output.stderr)
      .toMatch(/Another runner \(.*\) is at work on it; waiting for it/);
    await expect
      .poll(async () => (await stateOf(options))?.progress)
      .toMatchObject({ rowsDone: 10, timeLeftMs: expect.any(Number) });
    expect((await failure(mark({ ...options, all: true, as: 'pending' }))).code).toBe(
      'STILL_RUNNING',
    );

    await db.exec('select pg_advisory_unlock(1)');

    expect(await Promise.all([first.done, second.done])).toMatchObject([
      { code: 0 },
      { code: 0, stderr: expect.stringContaining('Another runner has applied it') },
    ]);
    expect(await db.lines(tally())).toEqual(['1|20']);
  });

  test('an edited file waits for a live runner, and one that seemed gone stops when it is taken over', async () => {
    const db = await database(counters(20));
    const fields = "transaction: 'per-batch', batchSize: 5";
    const old = project(db, { '1_count': incrementSource(fields) });
    const edited = project(db, {
      '1_count': incrementSource(fields, 'if (rows[0].id > 10) throw new Error("stop");'),
    });
    let asked = 0;
    const throttle = async () => {
      if (++asked !== 2) return;
      expect((await failure(up(edited.options))).code).toBe('STILL_RUNNING');
      await db.exec(`create function silence() returns trigger language plpgsql
        as 'begin new.heartbeat_at := null; return new; end';
        create trigger silence before update on datamig.ledger_records for each row
          execute function silence();
        update datamig.ledger_records set heartbeat_at = null`);
      await failure(up(edited.options));
    };

    expect((await failure(up({ ...old.options, throttle }))).code).toBe('LEDGER_CHANGED');

    expect(await db.lines(tally())).toEqual(['0|10', '1|10']);
    expect((await stateOf(old.options))?.error?.code).toBe('CALLBACK_FAILED');
  });
});
