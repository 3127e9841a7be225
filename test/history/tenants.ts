import { counters } from '../support/counters.js';
import type { TestDatabase } from '../support/database.js';

export const tenant = (name: string, rows = 2) =>
  `create schema ${name}; ${counters(rows, `${name}.counters`)}`;
export const listed = ({
  migrations,
}: {
  migrations: { name: string; target: string; status: string }[];
}) => migrations.map(({ name, target, status }) => `${target}/${name} ${status}`);
export const sums = (db: TestDatabase, ...names: string[]) =>
  db.value(`select ${names.map((name) => `(select max(n) from ${name})`)}`);
