import {
  col,
  DatamigError,
  defineMigration,
  type RunResult,
  row,
  sql,
  table,
  type UpOptions,
  up,
} from 'datamig';
import { expect } from 'vitest';
import type { TestDatabase } from '../../support/database.js';
import { project } from '../../support/project.js';

export interface Change {
  ddl: string;
  /** The tables that the data migration declares, each by its `id` alone. */
  tables: string[];
  /** Its statements. `{name}` is that table's bound name. */
  steps: string[];
}

/** A data migration that runs the steps, and then adds all rows of its tables to `seen`. */
export function migrationFor({ tables, steps }: Omit<Change, 'ddl'>, seen: unknown[] = []) {
  const keyed = row({ id: col.integer().primaryKey() });
  return defineMigration({
    tables: Object.fromEntries(tables.map((name, index) => [`t${index}`, table(name, keyed)])),
    up: ({ once }) => [
      once(async (context) => {
        const bound = (_: string, name: string) =>
          context.tables[`t${tables.indexOf(name)}`]?.name as string;
        const run = (text: string) =>
          sql.raw(text.replace(/\{([\w.]+)\}/g, bound)).execute(context.db);
        for (const step of steps) await run(step);
        for (const name of tables) {
          seen.push((await run(`select to_json(t)::text from {${name}} t order by id`)).rows);
        }
      }),
    ],
  });
}

async function outcomeOf(running: Promise<RunResult>, seen: unknown[]) {
  try {
    const { migrations } = await running;
    const counts = Object.values(migrations[0]?.tables ?? {})
      .map(({ table, inserted, updated, deleted }) => `${table} ${inserted}/${updated}/${deleted}`)
      .sort();
    return { end: counts.join(', ').replaceAll('public.', ''), rows: seen.splice(0) };
  } catch (error) {
    if (!(error instanceof DatamigError)) throw error;
    seen.splice(0);
    const stage = error.code === 'DDL_FAILED' ? 'ddl ' : '';
    return { end: stage + (error.sqlState ?? error.code), message: error.message };
  }
}

/** Holds a lock on every real table and view that lets reads through, and nothing else. */
export async function whileLocked<T>(db: TestDatabase, work: () => Promise<T>) {
  const names = await db.lines(`select c.oid::regclass from pg_class c
    where relkind in ('r', 'p', 'v') and c.oid >= 16384 and relpersistence <> 't'`);
  await db.exec(`begin; lock ${names.join(', ')} in exclusive mode`);
  return work().finally(() => db.exec('rollback'));
}

/**
 * Rehearses ahead of the DDL, and then really applies the DDL and the migration. Expects the first
 * to lock nothing and leave no trace, and both to end alike, with the same rows.
 */
export async function compareAhead(db: TestDatabase, change: Change, extra: UpOptions = {}) {
  const seen: unknown[] = [];
  const { options, write } = project(db, { '1_data': migrationFor(change, seen) });
  write('next.sql', change.ddl);
  const warnings: string[] = [];
  const rehearsal: UpOptions = {
    ...options,
    ...extra,
    dryRun: true,
    withDdl: 'next.sql',
    lockTimeout: '1s',
    onEvent(event) {
      if (event.type === 'warning' && event.code !== 'NO_ROWS') warnings.push(event.message);
    },
  };

  const before = await db.dump();
  const { message, ...dry } = await whileLocked(db, () => outcomeOf(up(rehearsal), seen));
  expect(await db.dump()).toEqual(before);

  const failed = await applyForReal(db, change.ddl);
  const { message: _, ...real } = failed ?? (await outcomeOf(up(options), seen));
  expect(dry, message ?? warnings.join('\n')).toEqual(real);
  return { end: real.end, warnings };
}

/** A blank line ends a transaction, as the end of a file does. */
async function applyForReal(db: TestDatabase, ddl: string) {
  try {
    for (const part of ddl.split('\n\n')) await db.exec(part);
    return undefined;
  } catch (error) {
    return { end: `ddl ${(error as { code: string }).code}`, message: '' };
  } finally {
    await db.exec('reset search_path');
  }
}
