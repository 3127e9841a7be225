import { col, row, table } from 'datamig';

/**
 * Each `of` turns a whole number into a key of its own, mostly in an order other than the numbers'.
 */
export const keys = {
  integer: { type: 'int', column: col.integer(), of: (g: string) => `${g} * 37 % 2003 - 900` },
  ascending: { type: 'int', column: col.integer(), of: (g: string) => g },
  bigint: { type: 'bigint', column: col.bigint(), of: (g: string) => `9007199254740990 + ${g}` },
  uuid: { type: 'uuid', column: col.uuid(), of: (g: string) => `md5((${g})::text)::uuid` },
  numeric: { type: 'numeric', column: col.numeric(), of: (g: string) => `1 - ${g} * 1e-20` },
  double: { type: 'float8', column: col.double(), of: (g: string) => `sin(${g})` },
  bytea: {
    type: 'bytea',
    column: col.bytea(),
    of: (g: string) => `decode(md5((${g})::text), 'hex')`,
  },
  timestamptz: {
    type: 'timestamptz',
    column: col.timestamptz(),
    of: (g: string) => `timestamptz '2026-01-01Z' - (${g}) * interval '1 microsecond'`,
  },
  array: {
    type: 'int[]',
    column: col.integer().array(),
    of: (g: string) => `array[${g} % 3, ${g}]`,
  },
  text: { type: 'text collate "C"', column: col.text(), of: word },
  padded: { type: 'char(12)', column: col.text(), of: word },
  linguistic: { type: 'text collate "und-x-icu"', column: col.text(), of: word },
  'case-blind': { type: 'text collate case_blind', column: col.text(), of: word },
  generated: {
    type: 'text generated always as (lower(name)) stored',
    column: col.text(),
    of: word,
  },
};

function word(g: string) {
  return `(array['a', 'B', 'é', 'Z ', '{"x",', 'NULL', '\\', '_'])[${g} % 8 + 1] || (${g})`;
}

const rowTrigger = (when: string, body: string, condition = 'true') => `
  create function react() returns trigger language plpgsql as $$ begin ${body} end $$;
  create trigger react ${when} on items for each row when (${condition}) execute function react();`;

const someUpdates = 'new.n <> old.n and old.place % 7 = 3';

/** Each takes the expression of a key that no row has. */
export const triggers = {
  none: () => '',
  'counts writes': () => rowTrigger('before update', 'new.writes = old.writes + 1; return new;'),
  audits: () =>
    rowTrigger(
      'after update',
      'insert into visits values (old.place, old.n); return null;',
      'new.n <> old.n',
    ),
  'skips updates': () => rowTrigger('before update of n, tag', 'return null;', 'old.place % 4 = 1'),
  'skips deletes': () => rowTrigger('before delete', 'return null;', 'old.place % 4 = 1'),
  'skips redundant updates': () => `create trigger react before update on items
    for each row execute function suppress_redundant_updates_trigger();`,
  'moves the key': (free: string) =>
    rowTrigger('before update', `new.a = ${free}; return new;`, someUpdates),
  'moves the key afterwards': (free: string) =>
    rowTrigger(
      'after update',
      `update items set a = ${free} where place = old.place; return null;`,
      someUpdates,
    ),
  // Under a case-blind collation the key stays equal, and under any other it moves.
  'respells the key': () =>
    rowTrigger('before update', 'new.a = upper(old.a); return new;', someUpdates),
};

export const foreignKeys = ['none', 'no action', 'restrict', 'cascade', 'set null'] as const;
export const partitions = ['none', 'hash', 'list'] as const;

export interface Shape {
  key: keyof typeof keys;
  /** The key's columns, in the index's order. */
  keyColumns: 'a' | 'a, b' | 'b, a';
  partitions: (typeof partitions)[number];
  trigger: keyof typeof triggers;
  /** What deleting a row does to those whose `parent` it is. */
  foreignKey: (typeof foreignKeys)[number];
  rows: number;
}

/** Changes the choices that PostgreSQL does not allow together. */
export function possibleShape(wanted: Shape) {
  const shape = { ...wanted };
  if (shape.partitions === 'list' && shape.keyColumns === 'a') shape.keyColumns = 'b, a';
  if (shape.key === 'generated' && shape.partitions === 'hash') shape.partitions = 'none';
  if (shape.partitions !== 'none') shape.foreignKey = 'none';
  if (shape.trigger === 'respells the key' && !keys[shape.key].type.includes('collate')) {
    shape.key = 'case-blind';
  }
  if (shape.key === 'generated' && shape.trigger.startsWith('moves')) shape.trigger = 'none';
  return shape;
}

/** Inserts the rows whose `place`, which never changes, runs from `first` to `last`. */
export function insertRows(shape: Shape, first: number, last: number, parent = 'null') {
  // Three rows share each `a` of a composite key.
  const number = shape.keyColumns === 'a' ? 'g' : '(g / 3)';
  const key = shape.key === 'generated' ? 'default' : keys[shape.key].of(number);
  const given = key === 'default' ? { column: '', value: '' } : { column: 'a,', value: `${key},` };
  return `insert into items (${given.column} b, place, name, n, tag, parent)
    select ${given.value} g % 3, g, ${word(number)}, g * 7 % 11, nullif(g * g % 13, 4), ${parent}
    from generate_series(${first}, ${last}) as g on conflict do nothing`;
}

const partitioning = {
  none: ';',
  hash: `partition by hash (a);
    create table items_0 partition of items for values with (modulus 2, remainder 0);
    create table items_1 partition of items for values with (modulus 2, remainder 1);`,
  list: `partition by list (b);
    create table items_0 partition of items for values in (1);
    create table items_1 partition of items default;`,
};

// On a server built without ICU both names stand for "C", so that every seed still makes a case.
const collations = `do $$ begin
    create collation case_blind (provider = icu, locale = '@colStrength=secondary',
      deterministic = false);
  exception when feature_not_supported then
    create collation case_blind from "C";
    create collation "und-x-icu" from "C";
  end $$;`;

export function createTables(shape: Shape) {
  const key = keys[shape.key];
  const foreignKey = `alter table items add unique (place),
    add foreign key (parent) references items (place) on delete ${shape.foreignKey};`;
  return `
    ${collations}
    create table visits (place int not null, n int not null);
    create table items (
      place int not null, a ${key.type}, b int not null, name text not null, n int not null,
      tag text, parent int, writes int not null default 0,
      doubled int generated always as (n * 2) stored,
      primary key (${shape.keyColumns})
    ) ${partitioning[shape.partitions]}
    create index on items (place);
    create index on items (b);
    create view shared_tags as select tag from items group by tag having count(*) > 1;
    create function mean_n() returns numeric language sql stable as 'select avg(n) from items';
    ${insertRows(shape, 1, shape.rows, 'case when g % 6 <> 1 then g - 1 end')};
    ${shape.foreignKey === 'none' ? '' : foreignKey}
    ${triggers[shape.trigger](key.of('(old.place + 1000)'))}`;
}

export function declareTables(shape: Shape) {
  const [place, n] = [col.integer(), col.integer()];
  const items = row({
    place,
    a: keys[shape.key].column.primaryKey(),
    b: shape.keyColumns === 'a' ? col.integer() : col.integer().primaryKey(),
    name: col.text(),
    n,
    tag: col.text().nullable(),
  });
  return { items: table('items', items), visits: table('visits', row({ place, n })) };
}
