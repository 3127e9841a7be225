import { type Case, type Scaled, showCount, times, type Way } from '../harness/case.js';
import {
  loop,
  megabytes,
  peer,
  plain,
  sql,
  timesLoop,
  timesSql,
  up,
  upSingle,
} from './programs.js';
import { things, thingsSql } from './workloads.js';

export function thingsCase(scaled: Scaled): Case {
  const rows = scaled(1_000_000);
  const workload = things(rows);
  const withWorkers = (count: string): Way => ({
    name: `datamig, ${count} workers`,
    ...workload,
    args: up('per-batch', '--workers', count),
    atMost: { [timesSql]: 1.2, megabytes },
  });
  return {
    name: 'things',
    title: `The things example, ${showCount(rows)} rows`,
    against: [sql, loop],
    ways: [
      { name: sql, ...workload, args: plain(thingsSql) },
      { name: loop, ...workload, args: peer('batched-loop') },
      {
        name: 'datamig',
        ...workload,
        args: up('per-batch'),
        atMost: { [timesLoop]: 1, megabytes },
      },
      withWorkers('2'),
      withWorkers('4'),
    ],
  };
}

export function singleCase(scaled: Scaled): Case {
  const rows = scaled(1_000_000);
  const dry = { ...things(rows, [0, 0]), atMost: { [times('real run')]: 1.5, megabytes } };
  return {
    name: 'single',
    title: `The things example in one transaction, ${showCount(rows)} rows`,
    against: ['real run'],
    ways: [
      { name: 'real run', ...things(rows), args: upSingle(), atMost: { megabytes } },
      { name: 'full dry run', ...dry, args: upSingle('--dry-run') },
      { name: 'the same, with `--diff`', ...dry, args: upSingle('--dry-run', '--diff') },
    ],
  };
}

export function rowLoopCase(scaled: Scaled): Case {
  const rows = scaled(1_000_000);
  return {
    name: 'rows',
    title: `The things example a row at a time, ${showCount(rows)} rows`,
    rounds: 1,
    against: ['datamig'],
    ways: [
      {
        name: "row loop in Kysely's Migrator",
        ...things(rows),
        args: peer('row-loop'),
        atLeast: { [times('datamig')]: 15 },
      },
      { name: 'datamig', ...things(rows), args: up('per-batch') },
    ],
  };
}
