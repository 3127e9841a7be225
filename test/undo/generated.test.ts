import { col, defineMigration, row, sql, table } from 'datamig';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { database, hasPagila, type TestDatabase } from '../support/database.js';
import { undoGenerated, upThenDown } from './generated.js';

test('generated migrations are undone, wherever they stopped', { timeout: 240_000 }, async () => {
  const { ended, wrong } = await undoGenerated((await database()).url, 0, 24);

  expect(wrong).toEqual([]);
  expect(ended.applied).toBeGreaterThan(8);
  expect(ended.INTERRUPTED).toBeGreaterThan(0);
});

test('inserted rows that a trigger will not let go are left, and listed as skipped', async () => {
  const report = await undoGenerated((await database()).url, 1082, 1);

  expect(report).toEqual({ ended: { applied: 1 }, skipped: 2, wrong: [] });
});

const id = () => col.integer().primaryKey();
const tables = {
  film: table('film', row({ film_id: id(), title: col.text(), length: col.smallint().nullable() })),
  actor: table('actor', row({ actor_id: id(), last_name: col.text() })),
};

/** Pagila's triggers stamp each updated row, and its foreign keys follow a changed key. */
function pagilaMigration(seed: number) {
  const order = fc.sample(fc.shuffledSubarray([0, 1, 2, 3, 4], { minLength: 5 }), {
    seed,
    numRuns: 1,
  });
  const raw =
    (text: string) =>
    ({ db }) =>
      sql.raw(text).execute(db);
  return defineMigration({
    tables,
    transaction: 'per-batch',
    batchSize: 250,
    up({ over, once }) {
      const steps = [
        over('film')
          .where('film_id', '<', 400)
          .map(({ title }) => ({ title: title.toLowerCase() })),
        over('actor').set({ last_name: sql`reverse(last_name)` }),
        once(raw('update actor set actor_id = actor_id + 1000 where actor_id % 40 = 0')),
        once(raw('delete from payment where customer_id < 4')),
        once(
          raw(`with added as (insert into actor (first_name, last_name) values ('A', 'B')
          returning actor_id) insert into film_actor select actor_id, 1 from added`),
        ),
      ];
      return (order[0] ?? []).flatMap((index) => steps[index] ?? []);
    },
  });
}

function digests({ lines }: TestDatabase, film = 'film') {
  const digest = (name: string) =>
    `(select md5(string_agg(whole::text, '' order by whole::text)) from ${name} whole)`;
  return lines(`select ${[film, 'actor', 'film_actor', 'payment'].map(digest).join(', ')}`);
}

test.skipIf(!hasPagila)('Pagila comes back as it was', { timeout: 240_000 }, async () => {
  const db = await database('', { pagila: true });
  const before = await digests(db);
  const ends: string[] = [];
  for (const seed of [1, 3, 4]) {
    ends.push((await upThenDown(db.url, pagilaMigration(seed), seed, 2)).ended);
    expect(await digests(db), `seed ${seed}`).toEqual(before);
  }
  expect(ends).toEqual(['applied', 'INTERRUPTED', 'applied']);
});

test.skipIf(!hasPagila)('an editor loses no edit meanwhile', { timeout: 240_000 }, async () => {
  const db = await database('', { pagila: true });
  const editor = await db.connect();
  const titles =
    'select md5(string_agg(title, $$$$ order by film_id)) from film where film_id % 2 = 1';
  const total = async () => Number(await db.value('select sum(length) from film'));
  const before = { titles: await db.value(titles), total: await total() };
  const retitled = new Set<number>();
  let edits = 0;
  let isEditing = true;
  const editing = (async () => {
    for (; isEditing; edits += 1) {
      const film = 1 + ((edits * 37) % 399);
      const title = film % 2 === 0 ? `'mine'` : 'title';
      await editor.query(
        `update film set length = length + 1, title = ${title} where film_id = ${film}`,
      );
      if (film % 2 === 0) retitled.add(film);
      await new Promise((resolve) => setTimeout(resolve, 15));
    }
  })();
  const { ended } = await upThenDown(db.url, pagilaMigration(2), 2).finally(() => {
    isEditing = false;
    return editing;
  });

  expect(ended).toBe('applied');
  expect(await total()).toBe(before.total + edits);
  expect(await db.value(`select count(*) from film where title = 'mine'`)).toBe(`${retitled.size}`);
  expect(await db.value(titles)).toBe(before.titles);
});
