import { times } from '../harness/case.js';

export const example = '20261220093000_suffix_things';

// These are the names of ways that many cases have, and of the ratios to them.
export const sql = 'plain SQL';
export const loop = 'loop by hand';
export const timesSql = times(sql);
export const timesLoop = times(loop);

/** The most memory that a run of datamig should take. */
export const megabytes = 200;

export function datamig(dir: string, ...args: string[]): string[] {
  return ['bin/datamig.js', ...args, '--dir', dir];
}

/** Applies a folder of bench/migrations. */
export function up(folder: string, ...args: string[]): string[] {
  return datamig(`bench/migrations/${folder}`, 'up', ...args);
}

/** Applies the things example as it is shipped, in one transaction. */
export function upSingle(...args: string[]): string[] {
  return datamig('data-migrations', 'up', example, '--timeout', '1h', ...args);
}

export function peer(name: string, ...args: string[]): string[] {
  return [`bench/peers/${name}.js`, ...args];
}

export function plain(statement: string): string[] {
  return peer('plain-sql', statement);
}
