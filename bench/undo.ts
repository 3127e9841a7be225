import pg from 'pg';
import { type Case, compare, datamig, type Figures, runProcess, target } from './harness.js';
import { things } from './workloads.js';

/** Gives the size of what undo has stored, once the program has ended. */
function storedBytes(rows: number): Case['beside'] {
  return async (url, running) => {
    while (running()) await new Promise((resolve) => setTimeout(resolve, 100));
    const client = await new pg.Client(url).connect();
    const size = await client.query(`select pg_total_relation_size('datamig.ledger_undo_values')`);
    await client.end();
    return { bytesPerRow: Number(size.rows[0].pg_total_relation_size) / rows };
  };
}

async function compareUndo(
  title: string,
  folder: string,
  rows: number,
  rounds: number,
): Promise<void> {
  const command = (...args: string[]): string[] => datamig(`bench/migrations/${folder}`, ...args);
  const { dataset } = things(rows);
  const suffixed = `select count(*) filter (where data = 'thing ' || id || '-ish'),
    count(*) filter (where data = 'thing ' || id) from things`;
  const applied: Case['expect'] = [suffixed, `${rows},0`];
  const [plain, storing, down] = (await compare(`${title}, ${rows} rows`, rounds, [
    { name: 'up', dataset, expect: applied, args: command('up') },
    {
      name: 'up --undo',
      dataset,
      expect: applied,
      args: command('up', '--undo'),
      beside: storedBytes(rows),
    },
    {
      name: 'down',
      dataset,
      expect: [`select *, (select count(*) from other_things) from (${suffixed}) t`, `0,${rows},0`],
      prepare: (url) => runProcess(command('up', '--undo'), url),
      args: command('down'),
    },
  ])) as [Figures, Figures, Figures];
  target('up with undo / without', storing.seconds / plain.seconds, 'at most', 1.3);
  target('down / up without undo', down.seconds / plain.seconds, 'at most', 1.5);
  target('peak MB', Math.max(storing.megabytes, down.megabytes), 'at most', 200);
}

export async function benchUndo(rounds: number): Promise<void> {
  const rows = Number(process.env.BENCH_UNDO_ROWS ?? 1_000_000);
  await compareUndo('Undo of a map over one text column', 'undo', rows, rounds);
  await compareUndo('Undo of the things example', 'per-batch', rows, rounds);
}
