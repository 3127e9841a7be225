import { setTimeout } from 'node:timers/promises';
import { stripVTControlCharacters } from 'node:util';
import { describe, expect, test } from 'vitest';
import { atGate, counters, gateAt, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';
import { hasScript, onTerminal } from './terminal.js';

const gated = incrementSource("transaction: 'per-batch', batchSize: 5, lockTimeout: 0", gateAt(12));

describe('signals', () => {
  test.for([
    ['SIGINT', 130],
    ['SIGTERM', 143],
  ] as const)(
    'the first %s ends the batch whole, says how to resume, and exits with %i',
    async ([signal, exitCode]) => {
      const db = await database(`${counters(20)} select pg_advisory_lock(1)`);
      const { launch, cli, json } = project(db, { '1_count': gated });
      const { child, output, done } = launch('up --json');
      await db.backend(atGate);

      child.kill(signal);
      await expect.poll(() => output.stderr).toContain('Stopping after the current batch');
      await db.exec('select pg_advisory_unlock(1)');

      const { code, stdout, stderr } = await done;
      expect(code).toBe(exitCode);
      expect(JSON.parse(stdout)).toMatchObject({ migrations: [{ status: 'interrupted' }] });
      expect(stderr).toContain('Run the same command again');
      expect(await db.lines(tally())).toEqual(['0|5', '1|15']);
      expect((await json('status')).migrations[0].status).toBe('interrupted');
      await cli('up');
      expect(await db.lines(tally())).toEqual(['1|20']);
    },
  );

  test('the second cancels the batch at once', async () => {
    const db = await database(`${counters(20)} select pg_advisory_lock(1)`);
    const { child, output, done } = project(db, { '1_count': gated }).launch('up');
    await db.backend(atGate);

    child.kill('SIGTERM');
    await expect.poll(() => output.stderr).toContain('again to cancel');
    await setTimeout(100);
    child.kill('SIGTERM');

    expect((await done).code).toBe(143);
    expect(
      await db.lines(
        `select n, count(*) from (select n from counters for update nowait) as free group by n
          order by n`,
      ),
    ).toEqual(['0|10', '1|10']);
  });

  test.skipIf(!hasScript)(
    'on a terminal, progress is drawn and Ctrl-C works the same',
    async () => {
      const db = await database(`${counters(20)} select pg_advisory_lock(1)`);
      const { child, output, done } = onTerminal(
        project(db, { '1_count': gated }).cwd,
        db.url,
        'up',
      );
      await expect
        .poll(() => stripVTControlCharacters(output.stdout))
        .toMatch(/10\/20 rows \(50%\), [\d,]+ rows\/s, \w+ left/);

      child.stdin.write('\x03');
      await expect.poll(() => output.stdout).toContain('Press Ctrl-C again');
      await db.exec('select pg_advisory_unlock(1)');

      const { code, stdout } = await done;
      expect(code).toBe(130);
      expect(await db.lines(tally())).toEqual(['0|5', '1|15']);
      expect(stdout.lastIndexOf('\u001b[?25h')).toBeGreaterThan(stdout.lastIndexOf('\u001b[?25l'));
    },
  );
});
