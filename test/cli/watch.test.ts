import { up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment, incrementSource } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';
import { hasScript, onTerminal } from './terminal.js';

const inFives = "transaction: 'per-batch', batchSize: 5,";
const linesOf = (text: string) => text.trimEnd().split('\n');

test('status --watch follows a run in a pipe, as JSON and on a terminal, until it ends', async () => {
  const db = await database(counters(10));
  const { options, cwd, launch } = project(db, { '1_fill': incrementSource(inFives) });
  let asked = 0;
  let reason: string | undefined = 'the nightly backup';
  const throttle = () => {
    asked += 1;
    return asked > 1 && reason;
  };
  const running = up({ ...options, throttle });
  await expect.poll(() => asked).toBeGreaterThan(4);

  const piped = launch('status --watch --check');
  const json = launch('status --watch --json');
  const terminal = hasScript ? onTerminal(cwd, db.url, 'status --watch') : undefined;
  for (const watcher of [piped, json, terminal].filter((each) => each !== undefined)) {
    await expect.poll(() => watcher.output.stdout, { timeout: 60_000 }).toContain('nightly');
  }
  reason = undefined;
  await running;

  const { code, stdout } = await piped.done;
  expect(code).toBe(0);
  expect(linesOf(stdout)[0]).toMatch(
    /^1_fill: 5\/10 rows \(50%\).*waiting for the nightly backup;/,
  );
  expect(linesOf(stdout)[0]).toContain(`(pid ${process.pid})`);
  expect(linesOf(stdout).at(-1)).toBe('1 applied.');

  const states = linesOf((await json.done).stdout).map((line) => JSON.parse(line).migrations[0]);
  expect(states[0]).toMatchObject({ status: 'running', runners: [expect.any(String)] });
  expect(states.at(-1)).toMatchObject({ status: 'applied' });

  if (terminal) expect((await terminal.done).stdout).toMatch(/█{15}\S*░{15}\S* {2}50%, 5\/10 rows/);
});

test('status lines up its columns, also after wide characters', async () => {
  const db = await database(counters(1));
  const { options, cli } = project(db, {
    '1_a': increment(),
    '2_名前': increment(),
    '3_a_longer_name': incrementSource(`${inFives} background: true,`),
  });
  await up(options);
  const { stdout } = await cli('status --watch');
  expect(linesOf(stdout.replace(/\d{4}-.* UTC/g, 'TIME'))).toEqual([
    'applied     1_a              TIME',
    'applied     2_名前           TIME',
    'pending     3_a_longer_name  background',
    '2 applied, 1 pending.',
  ]);
});

test('--log-format json makes every line of stderr an object, errors and console too', async () => {
  const db = await database(counters(20));
  const { cli } = project(db, {
    '1_a': incrementSource(inFives, "if (rows[0].id === 1) console.error('one\\ntwo');"),
    '2_b': incrementSource('', "throw new Error('no good');"),
  });
  const { code, stdout, stderr } = await cli('up --log-format json');
  const entries = linesOf(stderr).map((line) => JSON.parse(line));
  expect(code).toBe(1);
  expect(stdout).toContain('applied 1_a');
  expect(entries[0]).toMatchObject({ time: expect.any(String), level: 'info', type: 'connect' });
  expect(entries).toContainEqual(expect.objectContaining({ type: 'output', message: 'one\ntwo' }));
  expect(entries).toContainEqual(expect.objectContaining({ type: 'finish', name: '1_a' }));
  expect(entries.at(-1)).toMatchObject({ level: 'error', code: 'CALLBACK_FAILED' });
});
