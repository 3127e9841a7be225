import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { verdicts } from './verdicts.js';

test("every column of this server's catalogs has been judged", async () => {
  const db = await database();
  const judged = Object.entries(verdicts).flatMap(([catalog, all]) =>
    all.flatMap(({ columns }) => columns.split(/\s+/).map((column) => `${catalog}|${column}`)),
  );

  const columns = await db.lines(
    `select relname, attname from pg_class c join pg_attribute on attrelid = c.oid
     where relnamespace = 'pg_catalog'::regnamespace and relkind = 'r' and attnum > 0
       and (relname = any($1) or relname like 'pg_publication%')`,
    [Object.keys(verdicts)],
  );

  expect(columns).toContain('pg_index|indisvalid');
  expect(columns.filter((column) => !judged.includes(column))).toEqual([]);
});

test('every test that a verdict names exists', () => {
  const sources = readdirSync('test/sandbox', { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts') && !file.includes('verdicts'))
    .map((file) => readFileSync(join('test/sandbox', file), 'utf8'))
    .join('\n');

  const named = Object.values(verdicts)
    .flat()
    .flatMap((verdict) => ('shownBy' in verdict ? verdict.shownBy : []));

  expect(named.filter((name) => !sources.includes(name))).toEqual([]);
});
