import { type Column, col, inferRow, row, table } from 'datamig';
import { expect, test } from 'vitest';
import { database, type TestDatabase } from '../../support/database.js';
import { runSteps } from '../../support/run.js';
import { samples, userTypes } from '../../support/type-samples.js';

// Left out are arrays, which come with their elements; the row types of the system's tables, for
// which `parcel` stands; and the types that the server keeps for itself and takes no input for.
const columnTypes = `select typname, format_type(oid, -1) from pg_type as t
  where typtype <> 'p' and not exists (select from pg_type where typarray = t.oid)
    and (typtype <> 'c' or typnamespace = 'public'::regnamespace)
    and (typcategory <> 'Z' or typname = 'char') and typname <> 'gtsvector'
    and typname !~ '^pg_(node_tree|ndistinct|dependencies|mcv_list|brin_.*)$'
  order by 1`;

async function takes(db: TestDatabase, type: string) {
  // A server can be built without XML.
  return type !== 'xml' || db.exec(`select '<a/>'::xml`).then(Boolean, () => false);
}

test('every type in the catalog reaches the callback as its elements, and is written back as it was', async () => {
  const db = await database(userTypes);
  const types = (await db.lines(columnTypes)).map((line) => line.split('|') as [string, string]);
  expect(types.map(([name]) => name).filter((name) => samples[name] === undefined)).toEqual([]);
  const role = (await db.value('select quote_ident(current_user)')) as string;

  for (const [name, type] of types) {
    if (!(await takes(db, type))) continue;
    await db.exec(`drop table if exists source, copy;
      create table source (id int primary key, one ${type}, flat ${type}[], shifted ${type}[],
        square ${type}[]);
      create table copy (like source including all);`);
    await db.client.query('insert into source (id, one) values (1, $1)', [
      samples[name]?.replace('CURRENT_ROLE', role),
    ]);
    // Elements are assigned one by one, since `array[…]` would merge those that are arrays
    // themselves.
    await db.exec(`update source set flat[1] = one, flat[3] = one, shifted[-1] = one,
      shifted[0] = one,
        square = array_fill(one, '{2,2}'); insert into copy (id) values (1);`);
    const inferred = await inferRow(db.client, 'source');
    const asText = col.custom(type);
    const many = asText.array().nullable();
    const custom = row({
      id: col.integer().primaryKey(),
      one: asText.nullable(),
      flat: many,
      shifted: many,
      square: many,
    });

    for (const Row of [custom, inferred as typeof custom]) {
      await db.exec('delete from copy; insert into copy (id) values (1)');
      let read: Record<string, unknown> = {};
      const tables = { source: table('source', Row), copy: table('copy', Row) };
      const result = await runSteps(db, tables, ({ over }) => [
        over('source').map(async (same, { tables }) => {
          read = same;
          await tables.copy.update([same]);
          await tables.copy.insert([{ ...same, id: 2 }]);
          return same;
        }),
      ]);

      const values = 'select distinct one::text, flat::text, shifted::text, square::text from';
      expect(await db.lines(`${values} copy`), name).toEqual(await db.lines(`${values} source`));
      expect(result.tables.source.updated, name).toBe(0);
      // An inferred domain over an array is an array alone, and text inside another array.
      const isNested = Row !== custom && Array.isArray(read.one) && name !== 'jsonb';
      if (isNested) continue;
      const { one } = read;
      expect(read, name).toEqual({
        id: 1,
        one,
        flat: [one, null, one],
        shifted: [one, one],
        square: [
          [one, one],
          [one, one],
        ],
      });
    }
  }
}, 180_000);

async function mapArray(
  type: string,
  column: unknown,
  stored: string,
  change: (array: unknown[]) => unknown,
) {
  const db = await database(
    `create table t (id int primary key, v ${type}); insert into t values (1, '${stored}')`,
  );
  const Row = row({ id: col.integer().primaryKey(), v: column as Column<unknown[], unknown> });
  await runSteps(db, { t: table('t', Row) }, ({ over }) => [
    over('t').map(({ v }) => ({ v: change(v) })),
  ]);
  return db.value('select v from t');
}

test('an array that is changed in place keeps its lower bounds', async () => {
  const append = (array: unknown[]) => Object.assign(array, { 2: 3 });

  expect(await mapArray('int[]', col.integer().array(), '[0:1]={1,2}', append)).toBe(
    '[0:2]={1,2,3}',
  );
});

test('the rows of a two-dimensional jsonb array stay rows when they are moved', async () => {
  const reverse = (array: unknown[]) => [...array].reverse();

  expect(await mapArray('jsonb[]', col.jsonb().array(), '{{1,[2]},{3,4}}', reverse)).toBe(
    '{{3,4},{1,[2]}}',
  );
});
