import { describe, expect, test } from 'vitest';
import { database, hasPagila } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { project } from '../../support/project.js';
import { migrationOf } from './migration-of.js';

describe.skipIf(!hasPagila)('on Pagila', () => {
  test.for<[string, string, string]>([
    ['film', 'update film set title = lower(title) where rating = $$G$$', 'film 0/178/0'],
    ['film', 'update film set release_year = 1800', '23514'],
    ['film', 'update film set language_id = 99 where film_id = 1', '23503'],
    ['film', 'insert into film (title, language_id) values ($$New$$, 1)', 'film 1/0/0'],
    [
      'actor',
      'update actor set actor_id = 1000 where actor_id = 1',
      'actor 0/1/0, film_actor 0/19/0',
    ],
    [
      'customer',
      'delete from customer where customer_id in (select id from customer_list where id = 1)',
      '23503',
    ],
    [
      'payment',
      'update payment set payment_date = $$2030-01-01$$ where payment_id = 16050',
      '23514',
    ],
    ['payment', 'update payment set staff_id = 99999 where payment_date < $$2022-02-01$$', '23503'],
    [
      'rental',
      'insert into rental (rental_date, inventory_id, customer_id, staff_id) select ' +
        'rental_date, inventory_id, customer_id, 1 from rental limit 1',
      '23505',
    ],
  ])('%s: %s', async ([name, step, end]) => {
    const db = await database('', { pagila: true });
    const { options } = project(db, {
      '1_pair': await migrationOf(db, { tables: [name], steps: [step] }),
    });
    expect((await compareRuns(db, options)).end).toBe(end);
  });
});
