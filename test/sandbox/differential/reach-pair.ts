import type { UpOptions } from 'datamig';
import { expect, test } from 'vitest';
import { database, serverVersion, type TestDatabase } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { project } from '../../support/project.js';
import { testsAll } from '../../support/repeats.js';
import { migrationOf } from './migration-of.js';
import type { Pair } from './pairs.js';

export interface ReachPair extends Pair {
  /** Set where an undeclared table cannot have a partial copy. */
  needsWhole?: true;
}

export const numbers =
  'create table t (id int primary key, n int); insert into t values (1, 1), (2, 2), (3, 3);';

/** A trigger and its function of the same name. `traits` are those of the function. */
export const trigger = (name: string, when: string, body: string, traits = '') => `
  create function ${name}() returns trigger language plpgsql ${traits}
    as $body$ ${body.startsWith('declare') ? body : `begin ${body}`}; end $body$;
  create trigger ${name} ${when} ${/for each/.test(when) ? '' : 'for each row'}
    execute function ${name}();`;

/** Options that leave room for these tables only, so that every other copy must be partial. */
export async function withNoRoom(db: TestDatabase, tables: readonly string[]): Promise<UpOptions> {
  const bytes = await db.value(
    `select sum(pg_total_relation_size(coalesce(relid, name::regclass)))
     from unnest($1::text[]) as name left join pg_partition_tree(name::regclass) on true`,
    [tables],
  );
  return { config: { dryRun: { maxCopySize: `${Math.max(Number(bytes) / 1024, 1)}kB` } } };
}

/** Compares each pair's real run with a dry run on whole copies, and one on partial copies. */
export function testPairs(pairs: Record<string, ReachPair>): void {
  test.for(Object.entries(pairs))('%s', async ([, pair], { skip }) => {
    skip(serverVersion < (pair.since ?? 0) * 10_000, `needs PostgreSQL ${pair.since}`);
    const db = await database(pair.schema, { pgDump: testsAll });
    const { options } = project(db, { '1_pair': await migrationOf(db, pair) });
    const variants = pair.needsWhole ? [] : [await withNoRoom(db, pair.tables ?? ['t'])];

    const compared = await compareRuns(db, options, variants);

    expect(compared.end).toBe(pair.end);
    for (const { warnings } of [compared.dry, ...compared.variants]) {
      expect(warnings.filter(({ code }) => code !== 'NO_ROWS')).toMatchObject(
        pair.warns ? [{ message: expect.stringContaining(pair.warns) }] : [],
      );
    }
  });
}
