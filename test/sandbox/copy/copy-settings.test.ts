import { up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { project } from '../../support/project.js';

const forTenant = (tenant: number) => increment({ settings: { 'app.tenant': tenant } });

/** A policy shows tenant 0 two of the five rows, and tenant 1 the other three. */
async function asTenantRole(files: Record<string, object>) {
  const db = await database(`${counters(5)} alter table counters enable row level security;
    create policy own on counters using (id % 2 = current_setting('app.tenant')::int)`);
  const role = await db.role(
    `grant all on counters to ROLE; grant create on database ${db.name} to ROLE`,
  );
  return { db, options: { ...project(role, files).options, config: { rowSecurity: true } } };
}

test("a policy chooses the copied rows under the migration's settings", async () => {
  const { db, options } = await asTenantRole({ '1_odd': forTenant(1) });

  const { end, dry } = await compareRuns(db, options);

  expect(end).toBe('counters 0/3/0');
  expect(dry.migrations[0]?.tables.counters?.columns).toEqual({ n: 3 });
});

test('a later migration with other settings gets a warning', async () => {
  const { options } = await asTenantRole({ '1_odd': forTenant(1), '2_even': forTenant(0) });

  const { warnings } = await up({ ...options, dryRun: true });

  expect(warnings.map(({ message }) => message)).toContainEqual(
    expect.stringContaining("public.counters show under this migration's app.tenant"),
  );
});
