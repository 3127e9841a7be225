import { spawnSync } from 'node:child_process';
import { setTimeout } from 'node:timers/promises';
import { stripVTControlCharacters } from 'node:util';
import { describe, expect, test } from 'vitest';
import { atGate, counters, gateAt, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { bin, project, start } from '../support/project.js';

// util-linux's script gives a command a terminal.
const hasScript = spawnSync('script', ['-qec', 'true', '/dev/null']).status === 0;
const gated = incrementSource("transaction: 'per-batch', batchSize: 5, lockTimeout: 0", gateAt(12));

/** Runs the command line on a terminal of 80 columns. With `stdoutTo`, only stderr is on it. */
function onTerminal(cwd: string, url: string, args: string, stdoutTo = '') {
  const command = `stty cols 80 rows 24; exec '${process.execPath}' '${bin}' ${args} ${stdoutTo && `> ${stdoutTo}`}`;
  return start('script', ['-qefc', command, '/dev/null'], cwd, {
    DATABASE_URL: url,
    TERM: 'xterm',
    SHELL: '/bin/sh',
  });
}

test('--json is one document on stdout, whatever a migration prints', async () => {
  const db = await database(counters(3));
  const { cli } = project(db, {
    '1_count': incrementSource('', 'console.log("noise"); process.stdout.write("more");'),
  });

  const { stdout, stderr } = await cli('up --dry-run --json');

  expect(JSON.parse(stdout)).toEqual({
    ok: true,
    dryRun: true,
    database: expect.stringContaining(db.name),
    warnings: [],
    migrations: [
      {
        name: '1_count',
        target: '',
        status: 'rehearsed',
        durationMs: expect.any(Number),
        estimatedMs: expect.any(Number),
        tables: {
          counters: {
            table: 'public.counters',
            inserted: 0,
            updated: 3,
            deleted: 0,
            columns: { n: 3 },
          },
        },
      },
    ],
  });
  expect(stderr).toContain('noise\nmore');
});

test.for([
  ['stauts', 'Did you mean status?'],
  ['up --dry-rnu', 'Did you mean --dry-run?'],
  ['up --workers many', 'whole number'],
  ['up --workers 0', 'workers must be a whole number from 1 to 64'],
  ['up --timeout 30', 'a duration such as'],
  ['up --table counters', 'things=things_*'],
  ['up --markdown out.md', 'only in a dry run'],
  ['up a b', 'too many arguments'],
  ['up cuont', 'Did you mean count?'],
  ['mark count', '--as'],
  ['status --dir nowhere', 'There is no folder'],
])('datamig %s is exit 2, as text and as JSON', async ([args = '', message = '']) => {
  const db = await database(counters(1));
  const result = await project(db, { '1_count': incrementSource() }).json(args);
  expect(result).toMatchObject({
    code: 2,
    ok: false,
    stderr: expect.stringContaining(message),
    error: { message: expect.stringContaining(message), hint: expect.any(String) },
  });
  expect(await db.lines(tally())).toEqual(['0|1']);
});

test('the commands of a life cycle, with their exit codes', async () => {
  const db = await database(counters(2));
  const { cli } = project(db, {
    '1_count': incrementSource("down: ({ over }) => [over('counters').set({ n: 0 })]"),
  });
  const transcript = [];
  for (const args of [
    'status --check',
    'pause count',
    'up',
    'resume count',
    'up',
    'status --check',
    'down',
    'mark --all --as applied',
    'check',
  ]) {
    const { code, stdout } = await cli(args);
    transcript.push(`${code} ${stdout.replace(/ in \d+m?s| +\d{4}-.* UTC/, '').trim()}`.trim());
  }
  expect(transcript).toEqual([
    '3 pending     1_count\n1 pending.',
    '0 Paused 1_count. Its runners stop after their current batch; a single transaction rolls back.',
    '5',
    '0 1_count is not paused now. Run datamig up to go on; a job queue goes on by itself.',
    '0 applied 1_count\n  public.counters: 2 updated\nApplied 1 migration.',
    '0 applied     1_count\n1 applied.',
    '0 reverted 1_count\n  public.counters: 2 updated\nReverted 1 migration.',
    '0 applied 1_count\nMarked 1 record. No table was touched.',
    '0 Checked 1 migration: no problems.',
  ]);
});

describe('a SQL error', () => {
  const broken = {
    '1_broken': incrementSource('', 'await sql`select "\u001b[2Jnope"`.execute(db);'),
  };

  test('in a pipe has the name, the message and the line on stderr, and no escape codes', async () => {
    const { code, stdout, stderr } = await project(await database(counters(1)), broken).cli('up', {
      FORCE_COLOR: '1',
    });
    expect([code, stdout]).toEqual([1, '']);
    expect(stderr).toMatch(
      /error SQL_ERROR: 1_broken, step 1, .*column "\\u001b\[2Jnope" does not exist\n.*\n.*\^\n {2}at data-migrations\/1_broken.ts:8\n/,
    );
    expect(stderr).not.toMatch(/\p{Cc}(?<!\n)|node_modules/u);
  });

  test.skipIf(!hasScript)('on a terminal is on stderr, within 80 columns', async () => {
    const db = await database(counters(1));
    const { code, stdout } = await onTerminal(project(db, broken).cwd, db.url, 'up', '/dev/null')
      .done;
    const text = stripVTControlCharacters(stdout);
    expect([code, text.replace(/\s+/g, ' ')]).toEqual([
      1,
      expect.stringMatching(/1_broken, step 1.*does not exist/),
    ]);
    expect(text.split('\r\n').filter((line) => line.length > 80)).toEqual([]);
  });
});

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
      expect([code, JSON.parse(stdout), stderr]).toMatchObject([
        exitCode,
        { migrations: [{ status: 'interrupted' }] },
        expect.stringContaining('Run the same command again'),
      ]);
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
        'select n, count(*) from (select n from counters for update nowait) as free group by n order by n',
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
      expect([code, await db.lines(tally())]).toEqual([130, ['0|5', '1|15']]);
      expect(stdout.lastIndexOf('\u001b[?25h')).toBeGreaterThan(stdout.lastIndexOf('\u001b[?25l'));
    },
  );
});

test('a pipe gets plain progress lines, and the reason for a wait', async () => {
  const { cli } = project(await database(counters(10)), {
    '1_count': incrementSource("transaction: 'per-batch', batchSize: 5"),
  });
  expect((await cli('up --sleep 10ms')).stderr).toMatch(
    /^1_count: 5\/10 rows \(50%\), [\d,]+ rows\/s, \w+ left, waiting for the sleep of 10ms between batches$/m,
  );
});

describe('the process always exits', () => {
  test('with large output whole, though a migration leaves a timer', async () => {
    const { json } = project(await database(counters(1000)), {
      '1_count': incrementSource('', 'setInterval(() => {}, 1000);'),
    });
    expect(
      (await json('up --dry-run --diff 1000')).migrations[0].tables.counters.rows,
    ).toHaveLength(1000);
  });

  test.for([
    [
      'Promise.reject(new Error("stray")); await new Promise((resolve) => setTimeout(resolve, 5000));',
      'Uncaught: stray',
    ],
    ['process.exit(0);', 'process.exit'],
  ])('with a failure and nothing committed, after %s', async ([code = '', message = '']) => {
    const db = await database(counters(3));
    expect(await project(db, { '1_count': incrementSource('', code) }).json('up')).toMatchObject({
      code: 1,
      error: { message: expect.stringContaining(message) },
    });
    expect(await db.lines(tally())).toEqual(['0|3']);
  });

  test('when a file awaits for ever', async () => {
    const { code, stderr } = await project(await database(), {
      '1_hang': 'await new Promise(() => {});',
    }).cli('up');
    expect([code, stderr]).toEqual([1, expect.stringContaining('never settles')]);
  });
});
