import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { type Case, type Scaled, showCount, type Way } from '../harness/case.js';
import { plain, sql, up } from './programs.js';
import { things, thingsSql } from './workloads.js';

/**
 * An application that starts an update of a random row every 10 ms, whether or not the last has
 * ended. One that waited for each would hide how many requests a long lock holds up.
 */
function application(rows: number): Way['beside'] {
  return async (url, running) => {
    const pool = new pg.Pool({ connectionString: url, max: 20 });
    const requests: Promise<number>[] = [];
    for (let seed = 1; running(); await setTimeout(10)) {
      seed = (seed * 48_271) % 2_147_483_647;
      const started = performance.now();
      requests.push(
        pool
          .query('update things set inserted_at = inserted_at where id = $1', [1 + (seed % rows)])
          .then(() => performance.now() - started),
      );
    }
    const latencies = (await Promise.all(requests)).sort((a, b) => a - b);
    await pool.end();
    return {
      p99Ms: latencies[Math.floor(latencies.length * 0.99)] as number,
      worstMs: latencies.at(-1) as number,
    };
  };
}

export function latencyCase(scaled: Scaled): Case {
  const rows = scaled(1_000_000);
  const busy = { ...things(rows), beside: application(rows) };
  return {
    name: 'latency',
    title: `An application beside the things example, ${showCount(rows)} rows`,
    ways: [
      { name: sql, ...busy, args: plain(thingsSql) },
      { name: 'datamig', ...busy, args: up('per-batch'), atMost: { worstMs: 500 } },
    ],
  };
}
