import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import type { Figures, Way } from './case.js';

/** Runs a whole process to its end, and gives its time and what it used. */
export async function runProcess(
  url: string,
  { args, exitCode = 0, prints }: Pick<Way, 'args' | 'exitCode' | 'prints'>,
): Promise<Figures> {
  const preload = ['--require', './bench/harness/report-usage.cjs'];
  const started = performance.now();
  const child = spawn(process.execPath, [...preload, ...args], {
    env: { ...process.env, DATABASE_URL: url },
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  const read = (descriptor: number): Promise<string> => text(child.stdio[descriptor] as Readable);
  const [[code, signal], output, errors, usage] = await Promise.all([
    once(child, 'exit'),
    read(1),
    read(2),
    read(3),
  ]);
  const seconds = (performance.now() - started) / 1000;
  if (code !== exitCode) throw new Error(`It ended with ${code ?? signal}:\n${errors}`);
  if (prints && !prints.test(output)) throw new Error(`It did not print ${prints}:\n${output}`);
  return { seconds, ...JSON.parse(usage) };
}
