import fc from 'fast-check';

export const tableNames = ['a', 'b', 'c', 'd', 'e'];

const action = fc.constantFrom(
  ...['cascade', 'cascade', 'cascade', 'set null', 'set null', 'set default', 'no action'],
);
const timing = fc.constantFrom('', '', '', '', 'deferrable initially deferred');

/** Two references to earlier tables, so that cascades meet in diamonds. */
function tableSql(index: number) {
  const name = tableNames[index];
  const reference = (column: string) =>
    fc.tuple(fc.nat(Math.max(index - 1, 0)), action, action, timing).map(
      ([parent, onDelete, onUpdate, when]) =>
        `${column} int references app.${tableNames[parent]}
             on delete ${onDelete} on update ${onUpdate} ${when}`,
    );
  const references =
    index === 0 ? fc.constant(['x int', 'y int']) : fc.tuple(reference('x'), reference('y'));
  return references.map(
    (columns) => `create table app.${name} (
        id int primary key, n int not null default 0 check (n < 9), ${columns.join(', ')});
      insert into app.${name} (id, x, y) select g, g, g / 2 + 1 from generate_series(1, 4) g;`,
  );
}

/** How a function names tables, and the clauses that go with that. */
const naming = fc.constantFrom(
  { prefix: '', traits: '' },
  { prefix: 'app.', traits: '' },
  { prefix: 'app.', traits: `security definer set search_path = ''` },
  { prefix: '', traits: 'set search_path = app, pg_temp' },
);

/** What a trigger does to a table. `r` is the row that fired it. */
const effects: ((table: string, prefix: string) => string)[] = [
  (table) => `update ${table} set n = n + 1 where id = r.id`,
  (table) => `update ${table} as t set n = t.n + 1 where t.x = r.id`,
  (table) => `delete from ${table} where id = r.id + 1`,
  (table) => `insert into ${table} (id) values (r.id + 3) on conflict do nothing`,
  (table, prefix) => `insert into ${table} (id) values (nextval('${prefix}ids'))`,
  (table, prefix) => `insert into ${prefix}log (total) select sum(n) + count(*) from ${table}`,
  (table) => `if (select count(*) from ${table}) < 3 then raise 'too few'; end if`,
];

/** A trigger works on a later table, so chains of them end. Some work through a second function. */
function triggerSql(number: number) {
  return fc
    .record({
      from: fc.nat(tableNames.length - 2),
      ahead: fc.integer({ min: 1, max: 2 }),
      when: fc.constantFrom('after', 'after', 'before'),
      event: fc.constantFrom('update', 'update', 'delete', 'insert or update or delete'),
      effect: fc.constantFrom(...effects),
      names: naming,
      isNested: fc.boolean(),
    })
    .map(({ from, ahead, when, event, effect, names: { prefix, traits }, isNested }) => {
      const source = `app.${tableNames[from]}`;
      const work = effect(prefix + (tableNames[from + ahead] ?? tableNames.at(-1)), prefix);
      return `create function app.work_${number}(r ${source}) returns void language plpgsql
          ${traits} as $$ begin ${work}; end $$;
        create function app.fire_${number}() returns trigger language plpgsql ${traits} as $$
          declare r ${source}%rowtype := coalesce(new, old);
          begin
            ${isNested ? `perform ${prefix}work_${number}(r)` : work};
            return coalesce(new, old);
          end $$;
        create trigger fire_${number} ${when} ${event} on ${source}
          for each row execute function app.fire_${number}();`;
    });
}

/** Five tables in schema `app`, with diamonds of foreign keys and chains of triggers. */
export const generatedSchema = fc
  .tuple(
    fc.tuple(...tableNames.map((_, index) => tableSql(index))),
    fc.tuple(...[1, 2, 3, 4].map(triggerSql)),
  )
  .map(
    ([tables, triggers]) => `drop schema if exists app, datamig cascade; create schema app;
      create sequence app.ids start 6;
      create table app.log (id serial primary key, total bigint check (total <> 13));
      ${[...tables, ...triggers].join('\n')}`,
  );

const id = fc.integer({ min: 1, max: 4 });

/** A statement on whichever table it is given. */
export const generatedStatement = fc.oneof(
  id.map((x) => `delete from TABLE where id = ${x}`),
  id.map((x) => `delete from TABLE where id >= ${x}`),
  id.map((x) => `update TABLE set n = n + 1 where id <= ${x}`),
  id.map((x) => `update TABLE set id = id + 10 where id = ${x}`),
  id.map((x) => `insert into TABLE (id, x) values (${x + 4}, ${x})`),
);
