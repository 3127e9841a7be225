import { col, defineMigration, row, sql, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tables } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';

describe('big tables', () => {
  describe('--sample', () => {
    const setup = `create table teams (id int primary key);
      insert into teams select generate_series(1, 3000);
      ${counters(3000)} alter table counters add team_id int references teams;
      update counters set team_id = 3001 - id;
      create table marks (counter_id int references counters on delete cascade);
      insert into marks select id from counters`;
    const both = {
      counters: table('counters', tables.counters.schema.extend({ team_id: col.integer() })),
      teams: table('teams', row({ id: col.integer().primaryKey() })),
    };
    const sampled = async (build: Parameters<typeof defineMigration<typeof both>>[0]['up']) => {
      const db = await database(setup);
      const before = await db.dump();
      const running = up({
        ...project(db, { '1_some': defineMigration({ tables: both, up: build }) }).options,
        dryRun: true,
        sample: 20,
      });
      await running.catch(() => undefined);
      expect(await db.dump()).toEqual(before);
      return running;
    };

    test('prefers rows that the filters match, and brings their parents', async () => {
      const found: number[][] = [];
      const { migrations } = await sampled(({ over }) => [
        over('counters')
          .where('id', 'in', [1500, 1501])
          .eachBatch(async (rows, { tables }) => {
            found.push(
              (
                await tables.teams.findAllBy(
                  'id',
                  rows.map(({ team_id }) => team_id),
                )
              ).map(({ id }) => id),
            );
          }),
        over('counters').set({ n: 1 }),
      ]);
      expect(found.flat().sort()).toEqual([1500, 1501]);
      expect(migrations[0]?.tables.counters).toMatchObject({ updated: 20, columns: { n: 20 } });
    });

    test('accepts a parent outside the sample, and follows a cascade', async () => {
      const { migrations } = await sampled(({ over }) => [
        over('counters').set({ team_id: 777 }),
        over('counters').where('id', '=', 2999).delete(),
      ]);
      expect(migrations[0]?.tables).toMatchObject({
        counters: { updated: expect.toSatisfy((rows) => rows >= 20 && rows <= 25), deleted: 1 },
        'public.marks': { deleted: 1 },
      });
    });

    test('sees a child outside the first rows hold its parent', async () => {
      expect(
        (await failure(sampled(({ over }) => [over('teams').where('id', '=', 1500).delete()])))
          .sqlState,
      ).toBe('23503');
    });

    test('still refuses a parent that does not exist', async () => {
      expect(
        (await failure(sampled(({ over }) => [over('counters').set({ team_id: 9999 })]))).sqlState,
      ).toBe('23503');
    });

    test('runs a filter read-only when it picks rows', async () => {
      const db = await database(`${counters(3)} create table hits (id serial);
        create function hit() returns boolean language sql
          as 'insert into hits default values returning true'`);
      const migration = increment({
        up: ({ over }) => [over('counters').where(sql<boolean>`hit()`).delete()],
      });
      await up({ ...project(db, { '1_hit': migration }).options, dryRun: true, sample: 2 });
      expect(await db.value('select is_called from hits_id_seq')).toBe('f');
    });
  });
});
