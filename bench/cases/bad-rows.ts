import { type Case, type Scaled, showCount, times, type Workload } from '../harness/case.js';
import { up } from './programs.js';
import { things } from './workloads.js';

const rowsForEachBad = 10_000;

/** The server names the row that breaks a CHECK, but not the one whose text is too long. */
const refusals = [
  {
    name: 'check',
    broken: 'a `CHECK`',
    refusal: "alter table things add check (data not like 'bad%-ish')",
  },
  { name: 'length', broken: 'a length', refusal: 'alter table things alter data type varchar(30)' },
];

/** The bad rows are spread over the whole table, so that as many batches as can be have one. */
function refusing(refusal: string, rows: number, bad: number): Workload {
  const { dataset, expect } = things(rows, [rows - bad, rows - bad]);
  const spoil = `update things set data = rpad('bad', 30, '!') where id in (
    select g * ${rowsForEachBad} - abs(hashint4(g)) % ${rowsForEachBad}
    from generate_series(1, ${bad}) g)`;
  return { dataset: [dataset, refusal, spoil].join(';\n'), expect };
}

export function badRowCases(scaled: Scaled): Case[] {
  const bad = scaled(100);
  const rows = bad * rowsForEachBad;
  return refusals.map(({ name, broken, refusal }) => ({
    name: `bad-rows-${name}`,
    title: `${bad} of ${showCount(rows)} rows break ${broken}`,
    against: ['clean run'],
    ways: [
      { name: 'clean run', ...refusing(refusal, rows, 0), args: up('per-batch') },
      {
        name: '`--keep-going`',
        ...refusing(refusal, rows, bad),
        args: up('per-batch', '--keep-going'),
        exitCode: 1,
        atMost: { [times('clean run')]: 1.5 },
      },
    ],
  }));
}
