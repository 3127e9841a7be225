import { DatamigError, type RunResult, type UpOptions, up } from 'datamig';
import { expect } from 'vitest';
import type { TestDatabase } from './database.js';

/** How a run ended, in the terms in which a dry run must equal a real one. */
export async function outcomeOf(running: Promise<RunResult>) {
  const settled = await running.catch((error) =>
    error instanceof DatamigError ? error : Promise.reject(error),
  );
  const result = (settled instanceof DatamigError ? settled.result : settled) as RunResult;
  const counts = result.migrations.map(({ tables }) =>
    Object.values(tables)
      .map(
        ({ table, inserted, updated, deleted }) =>
          `${table.replace('public.', '')} ${inserted}/${updated}/${deleted}`,
      )
      .sort()
      .join(', '),
  );
  const { code, sqlState, message } = settled as Partial<DatamigError>;
  return { result, comparable: { counts, code, sqlState, message } };
}

/**
 * Runs a dry run and then the real one. Expects the first to leave no trace and to end as the
 * second does. Gives that end: the SQLSTATE of a failure, or `table inserted/updated/deleted` for
 * each migration. Each of the `variants` is one more dry run, with other options.
 */
export async function compareRuns(
  db: TestDatabase,
  options: UpOptions,
  variants: readonly UpOptions[] = [],
) {
  const rehearse = (variant: UpOptions) =>
    outcomeOf(up({ ...options, dryRun: true, diff: true, ...variant }));
  const before = await db.dump();
  const dry = await rehearse({});
  const others = [];
  for (const variant of variants) others.push(await rehearse(variant));
  expect(await db.dump()).toEqual(before);
  const real = await outcomeOf(up(options));
  expect(dry.comparable).toEqual(real.comparable);
  for (const [index, other] of others.entries()) {
    expect(other.comparable, `variant ${index + 1}`).toEqual(real.comparable);
  }
  const { counts, code, sqlState } = real.comparable;
  const variantResults = others.map(({ result }) => result);
  return { end: sqlState ?? code ?? counts.join('; '), dry: dry.result, variants: variantResults };
}
