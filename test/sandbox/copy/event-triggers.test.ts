import { up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';

const eventTrigger = (name: string, body: string, when = 'ddl_command_end') =>
  `create function ${name}() returns event_trigger language plpgsql as $$ begin ${body}; end $$;
   create event trigger ${name} on ${when} execute function ${name}();`;

const onExtension = `ddl_command_end when tag in ('CREATE EXTENSION')`;
const notifies = eventTrigger('reload', `notify api, 'reload schema'`);

async function rehearse(setup: string) {
  const db = await database(`${counters(2)} ${setup}`);
  const before = await db.dump();
  const { options } = project(db, { '1_count': increment() });
  const { warnings } = await up({ ...options, dryRun: true });
  return { db, before, warnings };
}

test('event triggers that change nothing here get no warning', async () => {
  const { db, before, warnings } = await rehearse(`create table ddl_log (id serial);
    ${notifies}
    ${eventTrigger('on_extension', 'insert into ddl_log default values', onExtension)}
    ${eventTrigger('on_drop', 'insert into ddl_log default values', 'sql_drop')}
    ${eventTrigger(
      'on_public',
      `if exists (select from pg_event_trigger_ddl_commands() where schema_name = 'public') then
        insert into ddl_log default values; end if`,
    )}`);

  expect(warnings).toEqual([]);
  expect(await db.dump()).toEqual(before);
});

test("an extension's own counter gets no warning", async () => {
  const { warnings } = await rehearse(`create sequence schema_version cycle;
    create extension citext; alter extension citext add sequence schema_version;
    ${eventTrigger('count_ddl', `perform nextval('schema_version')`)}`);

  expect(warnings).toEqual([]);
});

test('a trigger that logs is named, with its table and its sequence', async () => {
  const { warnings } = await rehearse(`create table ddl_log (id serial); ${notifies}
    ${eventTrigger('audit', 'insert into ddl_log default values')}`);

  expect(warnings).toEqual([
    {
      code: 'EVENT_TRIGGER',
      message:
        'Making the copies fired event trigger audit. Its writes to public.ddl_log are rolled ' +
        'back, and hold their locks until then. Sequence public.ddl_log_id_seq has moved on, ' +
        'which no rollback undoes.',
    },
  ]);
});

test('a sequence that dynamic SQL moves is seen', async () => {
  const { warnings } = await rehearse(`create sequence tickets;
    ${eventTrigger('draw', `execute 'select next' || 'val(''tick' || 'ets'')'`)}`);

  expect(warnings).toMatchObject([
    { message: expect.stringContaining('public.tickets has moved') },
  ]);
});

test('a trigger that can reach outside the database is named', async () => {
  const { warnings } = await rehearse(`create extension dblink;
    create function ship() returns text language sql as $$ select dblink_exec('select 1') $$;
    ${eventTrigger('mirror', 'if false then perform ship(); end if')}`);

  expect(warnings).toMatchObject([
    { code: 'EVENT_TRIGGER', message: expect.stringContaining('can call dblink_exec()') },
  ]);
});

test("reading a sequence's position is not taken for an event trigger's doing", async () => {
  const db = await database(`${counters(2)} alter table counters add ticket serial; ${notifies}`);
  const role = await db.role(`grant all on counters to ROLE;
    grant usage on counters_ticket_seq to ROLE; grant create on database ${db.name} to ROLE`);
  const { options } = project(role, { '1_count': increment() });

  expect((await up({ ...options, dryRun: true })).warnings).toEqual([]);
});
