// The benchmark's entry point. `npm run bench -- --help` lists its options.
import { mainCases, otherCases } from './cases/index.js';
import type { Case, Figures, Way } from './harness/case.js';
import { measure } from './harness/measure.js';
import { type BenchOptions, casesNamed, readOptions } from './harness/options.js';
import { type BenchServer, startBenchServer } from './harness/server.js';
import { takeTurns } from './harness/take-turns.js';
import { redrawPage } from './report/page.js';
import { keepResult, machine, type Result, readResults } from './report/results.js';
import { showResult } from './report/terminal.js';

function chooseCases({ names, scale, all, list, way: texts }: BenchOptions): Case[] {
  const scaled = (rows: number): number => Math.max(1, Math.round(rows * scale));
  const main = mainCases(scaled);
  const every = [...main, ...otherCases(scaled)];
  let chosen = all || list ? every : main;
  if (names.length > 0) chosen = [...new Set(names.flatMap((name) => casesNamed(every, name)))];
  if (!texts) return chosen;

  const isWanted = ({ name }: Way): boolean => texts.some((text) => name.includes(text));
  const narrowed = chosen
    .map((each) => ({ ...each, ways: each.ways.filter(isWanted) }))
    .filter(({ ways }) => ways.length > 0);
  if (narrowed.length === 0) throw new Error(`No way's name contains ${texts.join(' or ')}.`);
  return narrowed;
}

async function runCase(server: BenchServer, each: Case, options: BenchOptions): Promise<Result> {
  async function run(way: Way): Promise<Figures> {
    const file = `${each.name} ${way.name}`.replace(/\W+/g, '-');
    const profiling = [
      '--cpu-prof',
      `--cpu-prof-dir=${options.profile}`,
      `--cpu-prof-name=${file}.cpuprofile`,
    ];
    const args = options.profile ? [...profiling, ...way.args] : way.args;
    try {
      return await measure(server, { ...way, args });
    } catch (cause) {
      throw new Error(`${each.name} failed at "${way.name}". ${messageOf(cause)}`, { cause });
    }
  }
  const rounds = options.rounds ?? each.rounds ?? 3;
  const ways = await takeTurns(each, rounds, run);
  return { title: each.title, rounds, machine, postgres: server.version, ways };
}

async function runCases(cases: Case[], options: BenchOptions): Promise<void> {
  const started = performance.now();
  const server = await startBenchServer();
  console.log(`${machine}, PostgreSQL ${server.version}`);
  console.log('Time is that of the whole process. Figures are medians (lowest to highest).');
  for (const each of cases) {
    // A failure costs only its own case, since a whole run is long.
    try {
      const result = await runCase(server, each, options);
      console.log(showResult(each, result));
      if (options.write) redrawPage(keepResult(each.name, result));
    } catch (error) {
      fail(error);
    }
  }
  await server.stop();
  console.log(`\nThe benchmark took ${Math.round((performance.now() - started) / 1000)} s.`);
}

function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

function fail(error: unknown): void {
  console.error(`\n${messageOf(error)}`);
  process.exitCode = 1;
}

try {
  const options = readOptions();
  const cases = chooseCases(options);
  if (options.redraw) {
    redrawPage(readResults());
  } else if (options.list) {
    for (const { name, title } of cases) console.log(`${name.padEnd(17)} ${title}`);
  } else {
    await runCases(cases, options);
  }
} catch (error) {
  fail(error);
}
