import { table } from 'datamig';
import { Counter, counters, increment } from '../support/counters.js';
import { database, type TestDatabase } from '../support/database.js';
import { project } from '../support/project.js';

export const setup = `${counters(1)} create schema shop; ${counters(2, 'shop.counters')}
  create schema "Shop"; ${counters(3, '"Shop".counters')} create schema bare;`;

/** How often public, shop and Shop have been migrated. */
export const times = (db: TestDatabase) =>
  db.value(`select (select max(n) from public.counters), (select max(n) from shop.counters),
    (select max(n) from "Shop".counters)`);

export async function prepare(migrations: Record<string, object> = { '1_a': increment() }) {
  const db = await database(setup);
  const { cwd, add, remove } = project(db, migrations);
  const at = (query: string, url = db.url) => ({ cwd, databaseUrl: `${url}?${query}` });
  return { db, at, add, remove };
}

export const onPath = (path: string) => `options=${encodeURIComponent(`-c search_path=${path}`)}`;
export const qualified = (name: string) =>
  increment({ tables: { counters: table(name, Counter) } });
