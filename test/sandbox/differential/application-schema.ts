/** A large application's schema: 300 tables in a tree beneath `organizations`, and two beside. */

const tableCount = 298;

export interface ApplicationTable {
  name: string;
  /** The table that its `parent_id` refers to. */
  parent: string | undefined;
}

function nameOf(number: number): string {
  if (number === 0) return 'organizations';
  return number % 7 === 0 ? `billing.entity_${number}` : `entity_${number}`;
}

const parentOf = (number: number) => Math.floor((number - 1) / 4);
const qualified = (number: number) =>
  nameOf(number).includes('.') ? nameOf(number) : `public.${nameOf(number)}`;

export const applicationTables: ApplicationTable[] = Array.from(
  { length: tableCount },
  (_, number) => ({
    name: nameOf(number),
    parent: number === 0 ? undefined : nameOf(parentOf(number)),
  }),
);

const definer = `language plpgsql security definer set search_path = ''`;

const shared = `
  create schema billing; create schema audit; create schema private;
  create sequence private.entity_ids start 1000;
  create table audit.events (
    id bigint generated always as identity primary key, source text not null, operation text,
    row_id bigint, at timestamptz default now(), check (source ~ '^(public|billing)\\.\\w+$'));
  create table private.outbox (id bigserial primary key, topic text, unique (id, topic));
  create function private.publish(topic text) returns void language sql
    as 'insert into private.outbox (topic) values ($1)';
  create function audit.record() returns trigger ${definer} as $$
    begin
      insert into audit.events (source, operation, row_id)
      values (tg_table_schema || '.' || tg_table_name, tg_op, coalesce(new.id, old.id));
      if tg_op = 'DELETE' then perform private.publish(tg_table_name); end if;
      return null;
    end $$;
  create function private.assign_id() returns trigger ${definer} as $$
    begin new.id := coalesce(new.id, nextval('private.entity_ids')); return new; end $$;
  create function touch() returns trigger language plpgsql as $$
    begin new.updated_at := now(); return new; end $$;`;

function tableSql(number: number): string {
  const table = qualified(number);
  const hasTriggerId = number % 5 === 1;
  const columns = [
    hasTriggerId ? 'id bigint primary key' : 'id bigserial primary key',
    'label text not null',
    'children int not null default 0 check (children >= 0)',
    'updated_at timestamptz',
  ];
  if (number > 0) {
    const action = number % 53 === 0 ? 'no action' : 'cascade';
    columns.push(`parent_id bigint references ${qualified(parentOf(number))} on delete ${action}`);
  }
  if (number > 4 && number % 6 === 0) {
    const grandparent = qualified(parentOf(parentOf(number)));
    columns.push(`reviewer_id bigint default 1 references ${grandparent} on delete set null`);
  }
  const statements = [`create table ${table} (${columns.join(', ')})`];
  if (hasTriggerId) statements.push(trigger('assign_id', 'before insert', table, 'private'));
  statements.push(`insert into ${table} (id, label, children${number > 0 ? ', parent_id' : ''})
    select g, 'row ' || g, 9${number > 0 ? ', g' : ''} from generate_series(1, 3) g`);
  if (!hasTriggerId) statements.push(`select setval(pg_get_serial_sequence('${table}', 'id'), 3)`);
  statements.push(trigger('touch', 'before update', table, 'public'));
  if (number % 2 === 0) {
    statements.push(trigger('record', 'after insert or update or delete', table, 'audit'));
  }
  if (number % 3 === 1) statements.push(counterSql(number));
  if (number % 4 === 2) {
    statements.push(`alter table ${table} enable row level security;
      create policy tenant on ${table} using (current_setting('app.tenant', true) is not null)`);
  }
  return statements.join(';\n');
}

function trigger(name: string, when: string, table: string, schema: string): string {
  return `create trigger ${name} ${when} on ${table}
    for each row execute function ${schema}.${name}()`;
}

/** Keeps `children` of the parent. */
function counterSql(number: number): string {
  const parent = qualified(parentOf(number));
  return `create function private.count_${number}() returns trigger ${definer} as $$
    begin
      if tg_op = 'INSERT' then
        update ${parent} set children = children + 1 where id = new.parent_id;
      else
        update ${parent} p set children = p.children - 1 where p.id = old.parent_id;
      end if;
      return null;
    end $$;
    ${trigger(`count_${number}`, 'after insert or delete', qualified(number), 'private')}`;
}

export const applicationSchema = `${shared}
  ${Array.from({ length: tableCount }, (_, number) => tableSql(number)).join(';\n')};
  revoke execute on all functions in schema audit, private from public`;
