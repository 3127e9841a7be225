import { readFileSync, writeFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import type { Summary } from '../harness/take-turns.js';

export interface Result {
  title: string;
  rounds: number;
  machine: string;
  postgres: string;
  ways: Summary;
}

/** The latest result of each case, by its name. */
export type Results = Record<string, Result>;

const resultsFile = 'bench/results.json';

export const machine = [
  `${cpus().length} cores (${cpus()[0]?.model})`,
  `${Math.round(totalmem() / 2 ** 30)} GiB`,
  `Node.js ${process.versions.node}`,
].join(', ');

export function readResults(file: string = resultsFile): Results {
  return JSON.parse(readFileSync(file, 'utf8'));
}

/** Replaces the result of one case in the file, and gives all that the file then holds. */
export function keepResult(name: string, result: Result, file: string = resultsFile): Results {
  const results = { ...readResults(file), [name]: result };
  const rounded = (_key: string, value: unknown): unknown =>
    typeof value === 'number' ? Number(value.toFixed(3)) : value;
  // The formatter wants each spread on one line.
  const json = JSON.stringify(results, rounded, 2).replace(
    /\[\n\s+(\S+)\s+(\S+)\s+(\S+)\s+\]/g,
    '[$1 $2 $3]',
  );
  writeFileSync(file, `${json}\n`);
  return readResults(file);
}
