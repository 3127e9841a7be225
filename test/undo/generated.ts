import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { type DatamigEvent, down, type Migration, up } from 'datamig';
import pg from 'pg';
import { firstInserted, generateCase, migrationOf } from '../oracle/cases.js';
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
    const downs = [];
    if (seed % 4 === 0) {
      // This one may finish before it is stopped, and then it is the one that lists the conflicts.
      const first = await down({ ...options, ...stoppingAfter(seed % 5) }).catch(() => undefined);
      downs.push(...(first?.migrations ?? []));
    }
    downs.push(...(await down(options)).migrations);
    const conflicts = downs.flatMap((each) => each.conflicts?.rows ?? []);
    return { ended, conflicts: conflicts.map(({ reason }) => reason) };
  } finally {
    delete globalThis[id];
    rmSync(dir, { recursive: true });
  }
}

/**
 * Counts the rows that `up` inserted and that a trigger keeps even plain SQL from deleting. `down`
 * must leave those and list each as skipped. They are then removed, with the triggers off.
 */
async function removeUndeletable(client: pg.Client) {
  const inserted = `from items where place >= ${firstInserted}`;
  await client.query(`begin; delete ${inserted}`);
  const { rows } = await client.query(`select place ${inserted}`);
  await client.query('rollback; begin; set local session_replication_role = replica');
  await client.query('delete from items where place = any($1)', [rows.map(({ place }) => place)]);
  await client.query('commit');
  return rows.length;
}

/** Takes generated migrations up and down, and compares the rows. It empties the database. */
export async function undoGenerated(url: string, firstSeed: number, count: number) {
  const client = await new pg.Client(url).connect();
  const items = async () => (await client.query('select items::text from items order by 1')).rows;
  const report = { ended: {} as Record<string, number>, skipped: 0, wrong: [] as string[] };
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
      ).catch((error) => ({ ended: String(error), conflicts: ['an error'] }));
      report.ended[ended] = (report.ended[ended] ?? 0) + 1;
      const expected = Array(await removeUndeletable(client)).fill('skipped');
      report.skipped += expected.length;
      const isRestored = before === JSON.stringify(await items());
      if (isRestored && isDeepStrictEqual(conflicts, expected)) continue;
      report.wrong.push(
        `Seed ${seed}: ${ended}, conflicts [${conflicts}] ${JSON.stringify(chosen)}`,
      );
    }
    return report;
  } finally {
    await client.end();
  }
}
