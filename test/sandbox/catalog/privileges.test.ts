import { up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';

/** A project whose role may make the ledger, and has these grants besides. */
async function projectWith(grants: string, config = {}) {
  const db = await database(counters(3));
  const role = await db.role(
    `grant create on database ${db.name} to ROLE; ${grants.replace('DB', db.name)}`,
  );
  const { options, write } = project(role, { '1_count': increment() });
  write('.datamigrc.json', JSON.stringify(config));
  return options;
}

test.for([
  ['a column that the role may not update', 'grant select, update (id) on counters to ROLE'],
  ['a table that the role may not update', 'grant select on counters to ROLE'],
])('%s is named', async ([, grants = '']) => {
  const options = await projectWith(grants);

  const { warnings } = await up({ ...options, dryRun: true });

  expect(warnings).toMatchObject([
    { code: 'NOT_REHEARSED', message: expect.stringMatching(/updates n or note of|needs UPDATE/) },
  ]);
  expect((await failure(up(options))).sqlState).toBe('42501');
});

test.for(['role ROLE', 'database DB'])('a read-only default of the %s is named', async (whose) => {
  const options = await projectWith(
    `grant all on counters to ROLE; alter ${whose} set default_transaction_read_only = on`,
  );

  const { warnings } = await up({ ...options, dryRun: true });

  expect(warnings).toMatchObject([
    { code: 'NOT_REHEARSED', message: expect.stringContaining('default_transaction_read_only') },
  ]);
  expect((await failure(up({ ...options, retries: 0 }))).message).toContain('read-only');
});

test('a type that the role may not use is named', async () => {
  const options = await projectWith(`grant all on counters to ROLE;
    create type mood as enum ('fine'); revoke usage on type mood from public;
    alter table counters add mood mood`);

  expect(await failure(up({ ...options, dryRun: true }))).toMatchObject({
    code: 'SANDBOX_UNAVAILABLE',
    message: expect.stringContaining('type mood'),
  });
});

const policy = `alter table counters enable row level security;
  create policy small on counters using (true) with check (n < 1)`;

test.for([
  ['a grantee', `grant all on counters to ROLE; ${policy}`],
  [
    'an owner under FORCE',
    `alter table counters owner to ROLE, force row level security; ${policy}`,
  ],
])('policies that bind %s are named', async ([, grants = '']) => {
  const options = await projectWith(grants, { rowSecurity: true });

  const { warnings } = await up({ ...options, dryRun: true });

  expect(warnings).toMatchObject([
    { code: 'NOT_REHEARSED', message: expect.stringContaining('policies of public.counters') },
  ]);
  expect((await failure(up(options))).sqlState).toBe('42501');
});

test('policies that do not bind the owner are not named', async () => {
  const options = await projectWith(`alter table counters owner to ROLE; ${policy}`);

  expect((await up({ ...options, dryRun: true })).warnings).toEqual([]);
});

const auditing = (security: string) => `grant all on counters to ROLE;
  create table audit (n int); grant select on audit to ROLE;
  create function note() returns trigger language plpgsql security ${security}
    as $$ begin insert into audit values (new.n); return null; end $$;
  create trigger note after update on counters for each row execute function note()`;

test('a table that a trigger writes, and that the role may not, is named', async () => {
  const options = await projectWith(auditing('invoker'));

  const { warnings } = await up({ ...options, dryRun: true });

  expect(warnings).toMatchObject([{ message: expect.stringContaining('INSERT on public.audit') }]);
  expect((await failure(up(options))).sqlState).toBe('42501');
});

test("a table that a trigger writes with its owner's privileges is not named", async () => {
  const options = await projectWith(auditing('definer'));

  expect((await up({ ...options, dryRun: true })).warnings).toEqual([]);
  expect((await up(options)).ok).toBe(true);
});
