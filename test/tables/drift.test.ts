import { col, defineMigration, row, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';

describe('drift', () => {
  test('an extra live column is untouched', async () => {
    const db = await database(`${counters(2)} update counters set note = 'mine'`);
    await up(project(db, { '1_count': increment() }).options);
    expect(await db.lines('select distinct n, note from counters')).toEqual(['1|mine']);
  });

  test.for([false, true])(
    'all differences are listed before any write (dry run: %s)',
    async (dryRun) => {
      const db = await database(
        `create table t (id int, nmae text, a bigint, b real, c text[], d timestamp, e int4range[],
          fine smallint)`,
      );
      const T = row({
        id: col.integer().primaryKey(),
        name: col.text(),
        a: col.integer(),
        b: col.double(),
        c: col.text(),
        d: col.timestamptz(),
        e: col.custom('int4range'),
        fine: col.bigint(),
      });
      const migration = defineMigration({
        tables: { t: table('t', T), gone: table('gone', T) },
        up: ({ over }) => [over('t').delete()],
      });
      const before = await db.dump();

      const error = await failure(up({ ...project(db, { '1_drift': migration }).options, dryRun }));

      expect(error.exitCode).toBe(2);
      expect(error.message.split('\n  - ')).toEqual([
        '1_drift: The database does not match the row schemas:',
        'public.t has no column name. Did you mean nmae?',
        'public.t.a is bigint, but is declared as integer',
        'public.t.b is real, but is declared as double precision',
        'public.t.c is text[], but is declared as text',
        'public.t.d is timestamp without time zone, but is declared as timestamptz',
        'public.t.e is int4range[], but is declared as int4range',
        'public.t has no unique index on NOT NULL columns for the scan key (id)',
        'table gone does not exist',
      ]);
      expect(await db.dump()).toEqual(before);
    },
  );
});
