import { expect, test } from 'vitest';
import { database, hasPagila } from '../support/database.js';
import { imports, project } from '../support/project.js';

const migrations = {
  '1_customer': `${imports}
    const Customer = row({ customer_id: col.integer().primaryKey(), email: col.text().nullable(),
      active: col.integer().nullable(), activebool: col.boolean() });
    export default defineMigration({
      tables: { customers: table('customer', Customer) },
      up: ({ over }) => [over('customers').map(({ email, active }) =>
      ({ email: email?.toLowerCase(), activebool: active === 1 }))],
    });`,
  '2_film': `${imports}
    const Film = row({
      film_id: col.integer().primaryKey(), title: col.text(),
      release_year: col.integer().nullable(),
      rating: col.enum('mpaa_rating', ['G', 'PG', 'PG-13', 'R', 'NC-17']).nullable(),
      special_features: col.text().array().nullable(),
    });
    export default defineMigration({
      transaction: 'per-batch',
      tables: { films: table('film', Film) },
      up: ({ over }) => [
        over('films').where('rating', '=', 'NC-17').eachBatch((films, { tables }) =>
        tables.films.update(films.map((film) => ({
          ...film, title: film.title + ' UNCUT', rating: 'R', release_year: film.release_year + 1,
          special_features: [...film.special_features, 'Re-rated, "R"'],
        })))),
      ],
    });`,
  '3_payment': `${imports}
    const Payment = row({ payment_id: col.integer().primaryKey(), amount: col.numeric(5, 2),
      payment_date: col.timestamptz().primaryKey() });
    export default defineMigration({
      transaction: 'per-batch',
      tables: { payments: table('payment', Payment) },
      up: ({ over }) => [
        over('payments').where('amount', '=', '0').delete(),
        over('payments').map(({ amount }) => ({ amount: amount.replace(/99$/, '95') })),
        over('payments').where('payment_date', '>=', '2022-07-01T00:00:00Z').set((eb) =>
        ({ amount: eb('amount', '+', '1') })),
      ],
    });`,
};

const plainSql = [
  'update customer set email = lower(email), activebool = active = 1',
  `update film set title = title || ' UNCUT', rating = 'R', release_year = release_year + 1,
     special_features = special_features || 'Re-rated, "R"'::text where rating = 'NC-17'`,
  'delete from payment where amount = 0',
  'update payment set amount = amount - 0.04 where amount % 1 = 0.99',
  `update payment set amount = amount + 1 where payment_date >= '2022-07-01'`,
];

test.skipIf(!hasPagila)(
  'on Pagila, a dry run changes nothing and the real run equals plain SQL',
  async () => {
    const [db, twin] = [await database('', { pagila: true }), await database('', { pagila: true })];
    const { json } = project(db, migrations);
    const before = await db.dump();

    const dry = await json('up --dry-run');
    expect(dry.code).toBe(0);
    expect(dry.warnings).toEqual([]);
    expect(await db.dump()).toEqual(before);
    const real = await json('up');

    const counts: number[] = [];
    for (const statement of plainSql) counts.push((await twin.exec(statement)).rowCount as number);
    const [customers, films, free, cheaper = 0, july = 0] = counts;
    const expected = [
      { customers: { updated: customers } },
      { films: { updated: films } },
      { payments: { deleted: free, updated: cheaper + july } },
    ];
    for (const result of [dry, real])
      expect(result.migrations).toMatchObject(expected.map((tables) => ({ tables })));
    expect(Math.min(...counts)).toBeGreaterThan(0);
    for (const name of ['customer', 'film', 'payment']) {
      // The trigger stamps the time of each run, so last_update is compared by whether it moved.
      const rows = `select to_jsonb(t) - 'last_update',
        (to_jsonb(t) ->> 'last_update')::timestamptz > '2025-01-01' from ${name} t
        order by ${name}_id, 1`;
      expect(await db.lines(rows)).toEqual(await twin.lines(rows));
    }
  },
);
