import { col, defineMigration, row, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, tables } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';

describe('roles', () => {
  const related = `create table owners (id int primary key); insert into owners values (1);
    create table parted (id serial, owner_id int default 1 references owners, primary key (id))
      partition by range (id);
    create table parted_all partition of parted default;
    insert into parted select from generate_series(1, 3); ${counters(3)}`;
  const migration = defineMigration({
    tables: {
      ...tables,
      parted: table('parted', row({ id: col.integer().primaryKey().generated() })),
    },
    up: ({ over }) => [
      over('counters').set({ n: 1 }),
      over('parted').eachBatch((_, { tables }) => tables.parted.insert([{}])),
    ],
  });

  test('SELECT and TEMP are enough, and what the role hides is reported', async () => {
    const db = await database(related);
    const reader = await db.role(
      `grant select on counters, parted to ROLE;
        alter role ROLE set default_transaction_read_only = on`,
    );

    const { migrations, warnings } = await up({
      ...project(reader, { '1_both': migration }).options,
      dryRun: true,
    });

    expect(migrations[0]?.tables).toMatchObject({
      counters: { updated: 3 },
      parted: { inserted: 1 },
    });
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringContaining('writes the ledger in schema datamig'),
      expect.stringMatching(/foreign key parted_owner_id_fkey .* cannot read all of public.owners/),
      expect.stringContaining('position of sequence public.parted_id_seq'),
      expect.stringContaining('needs UPDATE on public.counters'),
      expect.stringContaining('needs INSERT on public.parted'),
    ]);
  });

  test('a sequence that the real run may not use is reported', async () => {
    const db = await database(related);
    const writer = await db.role(
      `grant all on all tables in schema public to ROLE; grant select on parted_id_seq to ROLE;
        grant create on database ${db.name} to ROLE`,
    );
    const { warnings } = await up({
      ...project(writer, { '1_both': migration }).options,
      dryRun: true,
    });
    expect(warnings).toMatchObject([
      { message: expect.stringContaining('USAGE of parted_id_seq') },
    ]);
  });

  test.for([
    [
      'grant select on counters, parted to ROLE; revoke temp on database DB from public',
      'GRANT TEMP ON DATABASE',
    ],
    ['grant select on parted to ROLE; grant select (id, n) on counters to ROLE', 'Grant it SELECT'],
  ])('less gets a clear message (%#)', async ([grants = '', hint = '']) => {
    const db = await database(related);
    const { options } = project(await db.role(grants.replace('DB', db.name)), {
      '1_both': migration,
    });
    expect(await failure(up({ ...options, dryRun: true }))).toMatchObject({
      code: 'SANDBOX_UNAVAILABLE',
      exitCode: 2,
      hint: expect.stringContaining(hint),
    });
  });
});
