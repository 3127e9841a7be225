import { setTimeout } from 'node:timers/promises';
import { type Case, type Figures, type Scaled, showCount, type Way } from '../harness/case.js';
import { withClient } from '../harness/server.js';
import { up } from './programs.js';
import { largeDocument } from './workloads.js';

/**
 * Watches the checkpoint, and gives the time for the last quarter of the rows over that for the
 * second. It gives nothing for a run that was too short to tell.
 */
async function slowing(url: string, running: () => boolean): Promise<Figures> {
  const samples: [time: number, rows: number][] = [];
  await withClient(url, async (client) => {
    while (running()) {
      const { rows } = await client
        .query('select scanned::int from datamig.ledger_checkpoints')
        .catch(() => ({ rows: [] }));
      if (rows[0]) samples.push([performance.now(), rows[0].scanned]);
      await setTimeout(50);
    }
  });
  const at = (share: number): [number, number] =>
    samples.find(([, rows]) => rows >= share * (samples.at(-1)?.[1] ?? 0)) ?? [0, 0];
  const pace = (from: number, to: number): number =>
    (at(to)[0] - at(from)[0]) / (at(to)[1] - at(from)[1]);
  const ratio = pace(0.75, 1) / pace(0.25, 0.5);
  return Number.isFinite(ratio) ? { slowing: ratio } : {};
}

function counted(folder: string, columns: string, values: string, rows: number): Way {
  return {
    name: `${folder}, ${showCount(rows)} rows`,
    dataset: `create table t (${columns}, n int not null default 0);
      insert into t select ${values} from generate_series(1, ${rows}) g`,
    expect: ['select n, count(*) from t group by n', `1,${rows}`],
    args: up(folder),
    beside: slowing,
    atMost: { slowing: 1.25, megabytes: 300 },
  };
}

export function keysCase(scaled: Scaled): Case {
  const rows = scaled(1_000_000);
  return {
    name: 'keys',
    title: 'Whether a scan slows down: uuid keys, composite keys and documents of 100 kB',
    rounds: 1,
    ways: [
      counted('uuid', 'id uuid primary key', 'md5(g::text)::uuid', rows),
      counted(
        'composite',
        'tenant int, id text, primary key (tenant, id)',
        `g / ${scaled(400_000)}, 'key-' || lpad(g::text, 7, '0')`,
        rows,
      ),
      counted(
        'jsonb',
        'id int primary key, doc jsonb not null',
        `g, ${largeDocument}`,
        scaled(3000),
      ),
    ],
  };
}
