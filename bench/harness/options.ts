import { Command, InvalidArgumentError, Option } from 'commander';
import type { Case } from './case.js';

export interface BenchOptions {
  names: string[];
  scale: number;
  rounds?: number;
  all?: boolean;
  list?: boolean;
  way?: string[];
  profile?: string;
  write?: boolean;
  redraw?: boolean;
}

function positive(text: string): number {
  const value = Number(text);
  if (value > 0 && Number.isFinite(value)) return value;
  throw new InvalidArgumentError('It must be a number above 0.');
}

function whole(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number above 0.');
}

export function readOptions(): BenchOptions {
  const write = new Option('--write', 'keep the results, and redraw docs/performance.md');
  const command = new Command('npm run bench --')
    .argument('[cases...]', 'names, or the part before a dash (default: the main cases)')
    .option('--all', 'the other cases too')
    .option('--list', 'list the cases')
    .addOption(new Option('--quick', 'a fifth of the rows').conflicts('scale'))
    .option('--scale <factor>', 'multiply the numbers of rows', positive, 1)
    .option('--rounds <n>', 'runs of each way (default: 3, or 1 for some cases)', whole)
    .option('--way <text...>', 'only the ways whose names contain one of these')
    .option('--profile <folder>', 'write a CPU profile of each run there')
    .addOption(write.conflicts(['way', 'profile', 'quick']))
    .option('--redraw', 'run nothing, and redraw the page from the kept results')
    .parse();
  const { quick, ...options } = command.opts<Omit<BenchOptions, 'names'> & { quick?: boolean }>();
  return { ...options, names: command.args, scale: quick ? 0.2 : options.scale };
}

/** The case of that name, or else all whose names start with it and a dash. */
export function casesNamed(cases: Case[], name: string): Case[] {
  const exact = cases.filter((each) => each.name === name);
  if (exact.length > 0) return exact;
  const family = cases.filter((each) => each.name.startsWith(`${name}-`));
  if (family.length > 0) return family;
  const known = cases.map((each) => each.name).join(', ');
  throw new Error(`There is no case ${name}. There are: ${known}.`);
}
