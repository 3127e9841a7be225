import { up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { trigger } from '../differential/reach-pair.js';

const noExecute = 'revoke execute on all functions in schema public from public';
const compiled = (event: string) => `create extension moddatetime;
  alter table counters add changed timestamp;
  create trigger stamp before ${event} on counters
    for each row execute function moddatetime(changed);`;

/** A dry run of an update, by a role that may read `counters` and no more. */
async function rehearseAsReader(schema: string) {
  const db = await database(`${counters(3)} ${schema} ${noExecute}`);
  const reader = await db.role('grant select on counters to ROLE');
  return up({ ...project(reader, { '1_count': increment() }).options, dryRun: true });
}

test.for([
  ['in PL/pgSQL', trigger('never', 'before insert on counters', `raise 'inserted'`)],
  ['in C', compiled('insert')],
])('a trigger %s that the role may not execute is no matter if it does not fire', async (each) => {
  const { migrations } = await rehearseAsReader(each[1] ?? '');
  expect(migrations[0]?.tables.counters?.updated).toBe(3);
});

test('one in PL/pgSQL that fires is rehearsed', async () => {
  const error = await failure(
    rehearseAsReader(trigger('never', 'before update on counters', `raise 'updated'`)),
  );
  expect(error.sqlState).toBe('P0001');
});

test('one in C that fires is named', async () => {
  expect(await failure(rehearseAsReader(compiled('update')))).toMatchObject({
    code: 'SANDBOX_UNAVAILABLE',
    message: expect.stringContaining('Trigger stamp fired'),
    hint: expect.stringContaining('--skip-trigger stamp'),
  });
});

test('a table that only the owner of a function may read is written, with a warning', async () => {
  const { migrations, warnings } = await rehearseAsReader(`
    create schema audit; create table audit.log (id serial primary key);
    ${trigger(
      'keep',
      'after update on counters',
      'insert into audit.log default values; return null',
      `security definer set search_path = ''`,
    )}`);

  expect(migrations[0]?.tables['audit.log']?.inserted).toBe(3);
  expect(warnings.map(({ message }) => message)).toContainEqual(
    expect.stringContaining('the rows of audit.log, which this role cannot read'),
  );
});
