import { col, defineMigration, row, table, type UpOptions, up } from 'datamig';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { outcomeOf } from '../../support/differential.js';
import { project } from '../../support/project.js';
import {
  type ApplicationTable,
  applicationSchema,
  applicationTables,
} from './application-schema.js';

const Entity = row({ id: col.bigint().primaryKey().generated(), label: col.text() });
const Child = Entity.extend({ parent_id: col.bigint().nullable() });

/** A migration for each kind of write. None removes what another table's migrations need. */
function migrationsOf({ name, parent }: ApplicationTable) {
  const tables = { entity: table(name, Entity) };
  const insert = defineMigration({
    tables,
    up: ({ once }) => [once(({ tables }) => tables.entity.insert([{ label: 'new' }]))],
  });
  const insertChild = defineMigration({
    tables: { entity: table(name, Child) },
    up: ({ once }) => [
      once(({ tables }) => tables.entity.insert([{ label: 'new', parent_id: 2n }])),
    ],
  });
  return {
    '1_update': defineMigration({
      tables,
      up: ({ over }) => [over('entity').where('id', '>', 1n).set({ label: 'changed' })],
    }),
    '2_insert': parent === undefined ? insert : insertChild,
    '3_delete': defineMigration({
      tables,
      up: ({ over }) => [over('entity').where('id', '=', 1n).delete()],
    }),
  };
}

/** DATAMIG_TEST_EVERY_TABLE=n takes every nth table. With 1 it needs many minutes. */
function chosenTables(): ApplicationTable[] {
  const stride = Number(process.env.DATAMIG_TEST_EVERY_TABLE);
  if (stride > 0) return applicationTables.filter((_, index) => index % stride === 0);
  const seed = Number(process.env.DATAMIG_TEST_SEED ?? 20261221);
  const some = (tables: ApplicationTable[], count: number) =>
    fc.sample(fc.shuffledSubarray(tables, { minLength: count }), { seed, numRuns: 1 })[0] ?? [];
  return [
    ...some(applicationTables.slice(5, 21), 1).slice(0, 1),
    ...some(applicationTables.slice(21), 3).slice(0, 3),
  ];
}

test("each table's update, insert and delete is rehearsed as it runs", async () => {
  const db = await database(applicationSchema);
  const reader = await db.role('grant pg_read_all_data to ROLE; alter role ROLE bypassrls');
  const everyRow = (
    await db.lines(
      `select format('select %L, xmin::text, xmax::text, t::text from %s t', oid, oid::regclass)
     from pg_class where relkind = 'r' and relnamespace::regnamespace::text
       in ('public', 'billing', 'audit', 'private')`,
    )
  ).join(' union all ');
  const state = `select md5(string_agg(rows::text, '' order by rows::text)),
    (select sum(last_value) from pg_sequences) from (${everyRow}) as rows`;
  const ends: string[] = [];

  for (const entity of chosenTables()) {
    const files = migrationsOf(entity);
    const rehearse = async (options: UpOptions) =>
      (await outcomeOf(up({ ...options, dryRun: true }))).comparable;
    const before = await db.value(state);
    const asOwner = await rehearse(project(db, files).options);
    const asReader = await rehearse(project(reader, files).options);
    expect(await db.value(state), entity.name).toBe(before);

    const { comparable: real } = await outcomeOf(up(project(db, files).options));

    expect(asOwner, `${entity.name}, as the owner`).toEqual(real);
    expect(asReader, `${entity.name}, as a read-only role`).toEqual(real);
    // Only the delete may fail, so that all three writes are compared.
    expect(real.message ?? '3_delete', entity.name).toMatch(/^3_delete/);
    ends.push(real.counts.join());
    await db.exec('drop schema datamig cascade');
    if (real.code === undefined) await db.exec(restoreRows);
  }

  expect(ends).toContainEqual(expect.stringContaining('audit.events'));
  expect(ends).toContainEqual(expect.stringContaining('private.outbox'));
}, 3_600_000);

/** Puts back the row that a delete has taken from each table, with no trigger firing. */
const restoreRows = `begin; set local session_replication_role = replica;
  ${applicationTables
    .map(({ name, parent }) => {
      const [column, value] = parent === undefined ? ['', ''] : [', parent_id', ', 1'];
      return `insert into ${name} (id, label, children${column}) values (1, 'row 1', 9${value})
        on conflict do nothing`;
    })
    .join(';\n')}; commit`;
