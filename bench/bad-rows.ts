import { type Case, compare, datamig, target } from './harness.js';
import { things } from './workloads.js';

const rows = Number(process.env.BENCH_ROWS ?? 1_000_000);
const rowsForEachBad = 10_000;

/** The server names the row that breaks a CHECK, but not the one whose text is too long. */
const refusals = {
  'a CHECK': "alter table things add check (data not like 'bad%-ish')",
  'a length': 'alter table things alter data type varchar(30)',
};

/** The bad rows are spread over the whole table, so that as many batches as can be have one. */
function refusing(refusal: string, bad: number): Pick<Case, 'dataset' | 'expect'> {
  const { dataset, expect } = things(rows, [rows - bad, rows - bad]);
  const spoil = `update things set data = rpad('bad', 30, '!') where id in (
    select g * ${rowsForEachBad} - abs(hashint4(g)) % ${rowsForEachBad}
    from generate_series(1, ${bad}) g)`;
  return { dataset: [dataset, refusal, spoil].join(';\n'), expect };
}

export async function badRows(rounds: number): Promise<void> {
  const bad = Math.floor(rows / rowsForEachBad);
  const args = datamig('bench/migrations/per-batch', 'up');
  for (const [name, refusal] of Object.entries(refusals)) {
    const [clean, sifted] = await compare(`${bad} of ${rows} rows break ${name}`, rounds, [
      { name: 'a clean run', ...refusing(refusal, 0), args },
      {
        name: '--keep-going',
        ...refusing(refusal, bad),
        args: [...args, '--keep-going'],
        exitCode: 1,
      },
    ]);
    if (clean && sifted)
      target('with bad rows / clean', sifted.seconds / clean.seconds, 'at most', 1.5);
  }
}
