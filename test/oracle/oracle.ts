import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DatamigError, runMigration, up } from 'datamig';
import pg from 'pg';
import { type Case, generateCase, migrationOf } from './cases.js';
import { contents, runPlainSql, stillReferredTo } from './plain-sql.js';
import { createTables } from './tables.js';

/**
 * Runs the cases of `count` seeds in a row, each through datamig and as plain SQL. It empties the
 * database.
 */
export async function oracle(
  url: string,
  firstSeed: number,
  count: number,
  generate = generateCase,
) {
  const client = await new pg.Client(url).connect();
  const report = { equal: 0, refused: 0, wrong: [] as string[] };
  try {
    for (let seed = firstSeed; seed < firstSeed + count; seed += 1) {
      const chosen = generate(seed);
      const verdict = await judge(client, url, chosen);
      if (verdict === 'equal' || verdict === 'refused') report[verdict] += 1;
      else report.wrong.push(`Seed ${seed}: ${verdict.wrong}\n  ${JSON.stringify(chosen)}`);
    }
    return report;
  } finally {
    await client.end();
  }
}

export async function judge(client: pg.Client, url: string, chosen: Case) {
  await client.query(`drop schema if exists public, datamig cascade; create schema public;
    ${createTables(chosen.shape)}`);
  const before = await contents(client);
  const plain = await runPlainSql(client, chosen);
  const error = await migrate(client, url, chosen).then(
    () => undefined,
    (thrown) => thrown,
  );
  const after = await contents(client);

  if (!error) {
    if (!plain.rows) return { wrong: `it passed, where plain SQL fails with ${plain.sqlState}` };
    const difference = differenceOf(after, plain.rows);
    return difference ? { wrong: `it passed, and ${difference}` } : 'equal';
  }
  if (!isExpected(error, chosen, plain)) return { wrong: `${error.code}: ${error.message}` };
  const leftOver = chosen.transaction === 'single' && differenceOf(after, before);
  return leftOver ? { wrong: `it failed, and ${leftOver}` } : 'refused';
}

function isExpected(error: unknown, chosen: Case, plain: { sqlState?: string; movesKey: boolean }) {
  if (!(error instanceof DatamigError)) return false;
  // Plain SQL that failed did not get as far as showing whether the step moves a key.
  if (error.code === 'KEY_CHANGED') return plain.movesKey || plain.sqlState !== undefined;
  if (error.code !== 'SQL_ERROR') return false;
  if (plain.sqlState !== undefined && error.sqlState === plain.sqlState) return true;
  // Where each batch is a statement by definition, one may delete a row that a later one refers to.
  const deletesByBatch = chosen.steps.some(
    ({ action }) =>
      /^each\w+ delete$/.test(action) ||
      (action === 'delete' && chosen.transaction === 'per-batch'),
  );
  return deletesByBatch && stillReferredTo.includes(error.sqlState);
}

function differenceOf(actual: string[], expected: string[]) {
  if (actual.join('\n') === expected.join('\n')) return undefined;
  const extra = actual.filter((line) => !expected.includes(line)).slice(0, 2);
  const missing = expected.filter((line) => !actual.includes(line)).slice(0, 2);
  return (
    `left ${actual.length} rows with [${extra}], ` +
    `in place of ${expected.length} with [${missing}]`
  );
}

async function migrate(client: pg.Client, databaseUrl: string, chosen: Case) {
  const migration = migrationOf(chosen);
  if (chosen.workers === 0) return runMigration(migration, { client });
  const dir = mkdtempSync(join(tmpdir(), 'datamig-oracle-'));
  const id = randomUUID();
  try {
    globalThis[id] = migration;
    writeFileSync(join(dir, '1_case.js'), `export default globalThis['${id}'];`);
    return await up({ cwd: dir, dir, databaseUrl, workers: chosen.workers });
  } finally {
    delete globalThis[id];
    rmSync(dir, { recursive: true });
  }
}
