import { col, defineMigration, row, runMigration, table } from 'datamig';
import pg from 'pg';
import { describe, expect, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure } from '../support/project.js';

describe('runMigration', () => {
  test('runs on injected names, and leaves no ledger and no setting', async () => {
    const db = await database(
      `${counters(2)} create schema old;
        ${counters(3, 'old.counters')} set timezone = 'Asia/Tokyo'`,
    );

    const { tables: counts } = await runMigration(increment(), {
      client: db.client,
      tables: { counters: 'old.counters' },
    });

    expect(counts).toEqual({
      counters: { table: 'old.counters', inserted: 0, updated: 3, deleted: 0 },
    });
    expect(await db.lines(tally())).toEqual(['0|2']);
    expect(await db.lines(tally('old.counters'))).toEqual(['1|3']);
    expect(await db.value(`select to_regnamespace('datamig'), current_setting('timezone')`)).toBe(
      '∅|Asia/Tokyo',
    );
    expect(
      (
        await failure(
          runMigration(increment(), { client: db.client, tables: { nope: 'x' } as never }),
        )
      ).code,
    ).toBe('USAGE');
  });

  test("stays inside the caller's transaction, and leaves it usable after a failure", async () => {
    const db = await database();
    await db.exec(`begin; set local timezone = 'Asia/Tokyo';
      create temp table scratch (id int primary key, n int check (n < 2)) on commit drop;
      insert into scratch values (1, 0), (2, 0)`);
    const run = () =>
      runMigration(increment({ transaction: 'per-batch', batchSize: 1 }), {
        client: db.client,
        tables: { counters: 'scratch' },
      });

    await run();
    expect((await failure(run())).sqlState).toBe('23514');

    expect(await db.lines(tally('scratch'))).toEqual(['1|2']);
    expect(
      await db.value(`select current_setting('timezone'), current_setting('statement_timeout')`),
    ).toBe('Asia/Tokyo|0');
    expect(db.client.getTransactionStatus()).toBe('T');
  });

  test('takes a pool, and refuses a client that is not connected', async () => {
    const db = await database(counters(2));
    const pool = new pg.Pool({ connectionString: db.url });
    await runMigration(increment(), { client: pool, direction: 'down' });
    expect(pool.idleCount).toBe(1);
    await pool.end();
    expect(await db.lines(tally())).toEqual(['-1|2']);
    expect((await failure(runMigration(increment(), { client: new pg.Client(db.url) }))).code).toBe(
      'USAGE',
    );
  });

  test('creates a missing table, or none if the migration fails', async () => {
    const db = await database(`${counters(2)} create type "Mood" as enum ('ok')`);
    const Archive = row({
      id: col.integer().primaryKey().generated(),
      n: col.integer(),
      mood: col.enum('Mood', ['ok']).default('ok'),
    }).unique('n', 'mood');
    const archive = (n: number[]) =>
      runMigration(
        defineMigration({
          tables: { archive: table('archive', Archive, { create: true }) },
          up: ({ once }) => [
            once(({ tables }) => tables.archive.insert(n.map((value) => ({ n: value })))),
          ],
        }),
        { client: db.client },
      );

    expect((await failure(archive([1, 1]))).sqlState).toBe('23505');
    expect(await db.value(`select to_regclass('archive')`)).toBe('∅');
    await archive([1]);
    await archive([2]);
    expect(await db.lines('select *, pg_typeof(mood) from archive')).toEqual([
      '1|1|ok|"Mood"',
      '2|2|ok|"Mood"',
    ]);
  });
});
