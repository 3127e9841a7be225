import { expect, test } from 'vitest';
import { loadParser } from '../../../src/postgres/sql/sql-parser.js';
import { readCode } from '../../../src/sandbox/code/code.js';

const parser = await loadParser();

test.for([
  ['select a, b from t x, s.u join (v cross join w) on x.a = 1, y', 'read t, u, v, w, y'],
  ['select extract(day from t), a is distinct from u from v', 'read v'],
  ['select a into b, c from t order by d, e', 'read t'],
  ['select from f(t), lateral (select from only u) x, unnest(a) with ordinality, v', 'read u, v'],
  ['select from t join u using (id) for update of t', 'read t, u'],
  ['n := (select 1 from t); if exists (table u) then return query select from v;', 'read t, u, v'],
  ['for r in select from t loop raise notice $$from u$$, a, b; end loop -- from v', 'read t'],
  ['with t as (select from t), u (a) as (select from t) select from u, s.u', 'read t, u'],
  ['with recursive t as (select from t) select from t', ''],
  ['update t set a = 1, b = 2 from u, v where true', 'update t; read u, v'],
  ['delete from only t using u returning a, b', 'delete t; read u'],
  ['execute q using a, b', ''],
  ['insert into t (a) select from u on conflict do nothing', 'insert t; read u'],
  ['insert into t values (1) on conflict (a) do update set a = 1, b = 2', 'merge t'],
  ['merge into t using u on true when matched then update set a = 1, b = 2', 'merge t; read u'],
  ['lock table "T"; truncate U', 'upkeep T, u'],
])('the tables in %s', ([text = '', expected]) => {
  const byUse = new Map<string, string[]>();
  for (const { use, name } of readCode(parser, text, { kind: 'plpgsql', path: [] }).tables) {
    byUse.set(use, [...(byUse.get(use) ?? []), name]);
  }
  expect([...byUse].map(([use, names]) => `${use} ${names.join(', ')}`).join('; ')).toBe(expected);
});
