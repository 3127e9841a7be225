import { type Case, type Scaled, showCount, type Way } from '../harness/case.js';
import { loop, megabytes, peer, plain, sql, timesSql, up } from './programs.js';
import { suffixedText } from './workloads.js';

const pipelined = 'pipelined loop by hand';

/** Each batch is a transaction, and each row shows which transaction wrote it. */
const figures = 'select count(distinct xmin::text::bigint) as batches from things';

function waysFor(rows: number, limit: number): Way[] {
  const workload = { ...suffixedText(rows), figures };
  return [
    { name: sql, ...workload, args: plain(`update things set data = data || '-ish'`) },
    { name: loop, ...workload, args: peer('map-loop', 'text') },
    { name: pipelined, ...workload, args: peer('pipelined-loop') },
    { name: 'datamig', ...workload, args: up('text'), atMost: { [timesSql]: limit, megabytes } },
  ];
}

export function textCase(scaled: Scaled): Case {
  const rows = scaled(400_000);
  return {
    name: 'text',
    title: `A \`map\` over one text column, ${showCount(rows)} rows`,
    against: [sql, loop],
    ways: waysFor(rows, 1.6),
  };
}

export function farTextCase(scaled: Scaled): Case {
  const rows = scaled(150_000);
  return {
    name: 'text-far',
    title: `A \`map\` over one text column, 20 ms away, ${showCount(rows)} rows`,
    against: [sql, loop],
    ways: waysFor(rows, 2.5).map((way) => ({ ...way, roundTripMs: 20 })),
  };
}

/** This case counts and does not time, so it needs neither many rows nor several rounds. */
export function tripsCase(): Case {
  const size = '100';
  const workload = { ...suffixedText(3000), shorter: suffixedText(1000), figures, roundTripMs: 20 };
  return {
    name: 'trips',
    title: 'Round trips of a `map`',
    rounds: 1,
    ways: [
      { name: loop, ...workload, args: peer('map-loop', 'text', size) },
      { name: pipelined, ...workload, args: peer('pipelined-loop', size) },
      {
        name: 'datamig',
        ...workload,
        args: up('text', '--batch-size', size),
        atMost: { tripsPerBatch: 4 },
      },
    ],
  };
}

export function callsCase(): Case {
  const workload = suffixedText(1000);
  return {
    name: 'calls',
    title: 'A call of 50 ms for each of 1,000 rows, 50 at once',
    against: [loop],
    ways: [
      { name: loop, ...workload, args: peer('calling-loop') },
      { name: 'datamig', ...workload, args: up('calls'), atMost: { seconds: 3, megabytes } },
    ],
  };
}
