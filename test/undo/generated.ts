import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type DatamigEvent, down, type Migration, up } from 'datamig';
import pg from 'pg';
import { generateCase, migrationOf } from '../oracle/cases.js';
import { createTables } from '../oracle/tables.js';

/** Options that stop a command after that many reports of progress. */
export function stoppingAfter(reports: number) {
  const stop = new AbortController();
  let seen = 0;
  const onEvent = (event: DatamigEvent) => {
    if (event.type === 'progress') seen += 1;
    if (seen > reports) stop.abort();
  };
  return { signal: stop.signal, onEvent };
}

/** Runs `up` with undo and then `down`. Some seeds stop either on its way. */
export async function upThenDown(
  databaseUrl: string,
  migration: Migration,
  seed: number,
  workers = 1,
) {
  const dir = mkdtempSync(join(tmpdir(), 'datamig-undo-'));
  const id = randomUUID();
  const options = { cwd: dir, dir, databaseUrl, retries: 2 };
  const codeOf = (error: { code: string }) => error.code;
  try {
    globalThis[id] = migration;
    writeFileSync(join(dir, '1_case.js'), `export default globalThis['${id}'];`);
    const stopsUp = seed % 3 === 0 ? stoppingAfter(1 + (seed % 7)) : {};
    const ended = await up({ ...options, ...stopsUp, undo: true, workers }).then(
      () => 'applied',
      codeOf,
    );
    if (seed % 4 === 0) await down({ ...options, ...stoppingAfter(seed % 5) }).catch(codeOf);
    const { migrations } = await down(options);
    return { ended, conflicts: migrations[0]?.conflicts?.count ?? 0 };
  } finally {
    delete globalThis[id];
    rmSync(dir, { recursive: true });
  }
}

/** Takes generated migrations up and down, and compares the rows. It empties the database. */
export async function undoGenerated(url: string, firstSeed: number, count: number) {
  const client = await new pg.Client(url).connect();
  const items = async () => (await client.query('select items::text from items order by 1')).rows;
  const report = { ended: {} as Record<string, number>, wrong: [] as string[] };
  try {
    for (let seed = firstSeed; seed < firstSeed + count; seed += 1) {
      const chosen = generateCase(seed);
      await client.query(`drop schema if exists public, datamig cascade; create schema public;
        ${createTables(chosen.shape)}`);
      const before = JSON.stringify(await items());
      const { ended, conflicts } = await upThenDown(
        url,
        migrationOf(chosen),
        seed,
        chosen.workers || 1,
      ).catch((error) => ({ ended: String(error), conflicts: Number.NaN }));
      report.ended[ended] = (report.ended[ended] ?? 0) + 1;
      if (conflicts === 0 && before === JSON.stringify(await items())) continue;
      report.wrong.push(`Seed ${seed}: ${ended}, ${conflicts} conflicts ${JSON.stringify(chosen)}`);
    }
    return report;
  } finally {
    await client.end();
  }
}
