import { defineMigration, down, type Migration, type Table, up } from 'datamig';
import { expect } from 'vitest';
import { database, type TestDatabase } from '../support/database.js';
import { project } from '../support/project.js';

type Tables = Record<string, Table>;

/** Every row of every table outside the ledger, as text, after its table's name. */
export async function contents({ lines }: Pick<TestDatabase, 'lines'>) {
  const tables = await lines(`select oid::regclass from pg_class
    where relkind = 'r' and relnamespace = 'public'::regnamespace order by relname`);
  const rows = tables.map((name) => `select '${name} ' || whole::text from only ${name} whole`);
  return lines(`${rows.join(' union all ')} order by 1`);
}

/** A database, and a project with one migration that has undo. */
export async function undoable<T extends Tables>(
  setup: string,
  tables: T,
  steps: Migration<T>['up'],
  fields: Partial<Migration<T>> = {},
) {
  const db = await database(setup);
  const migration = defineMigration({ tables, up: steps, undo: true, ...fields });
  const made = project(db, { '1_m': migration });
  return { ...made, db, before: await contents(db) };
}

/** Expects `up` to change the data, and `down` to bring it all back. Both are rehearsed first. */
export async function expectRoundTrip(made: Awaited<ReturnType<typeof undoable>>) {
  const { db, options, before } = made;
  await up({ ...options, dryRun: true });
  const applied = await up(options);
  expect(await contents(db)).not.toEqual(before);
  const rehearsed = await down({ ...options, dryRun: true });
  const reverted = await down(options);

  expect(await contents(db)).toEqual(before);
  expect(reverted.migrations[0]?.conflicts).toEqual({ count: 0, rows: [] });
  expect(rehearsed.migrations[0]?.conflicts).toEqual({ count: 0, rows: [] });
  return { applied, reverted };
}
