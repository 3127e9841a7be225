import { col, row, sql, table } from 'datamig';

/** Batches take four rows, so the second has the ids 50 to 80. */
export const batchSize = 4;

const columns = `id int primary key, place int not null, n int not null default 0,
  wanted boolean not null default true, kids int not null default -1,
  batch int not null default 1`;

// Where a step has no callback, a trigger holds it at a gate. The test holds the gate's lock.
const gateFunction = `create function gate() returns trigger language plpgsql as $$ begin
  if current_setting('application_name') <> 'application' then perform
  pg_advisory_xact_lock_shared(1); end if;
  return coalesce(new, old);
end $$;`;

export const setup = `${gateFunction}
  create schema plain;
  create table plain.items (${columns});
  create table plain.children (parent int references plain.items on update cascade
    on delete cascade);
  create schema parted;
  create table parted.items (${columns}) partition by list (id);
  create table parted.others partition of parted.items for values in (15, 65, 105);
  create table parted.rest partition of parted.items default;
  create table parted.children (parent int);
  create unique index on plain.items (place);
  create index on plain.items (batch);
  create index on parted.items (place);`;

/** The rows lie in key order, so that a scan of the heap meets them in the order of the index. */
export const fill = `truncate items, children;
  insert into items (id, place, wanted) select g * 10, g * 10, g <> 10
    from generate_series(1, 12) as g;
  insert into children values (30), (90), (90);`;

export const contents = `select concat_ws(' ', id, place, n, wanted, kids) from items
  union all select 'child of ' || parent from children order by 1`;

export const tables = {
  items: table(
    'items',
    row({
      id: col.integer().primaryKey(),
      place: col.integer(),
      n: col.integer(),
      wanted: col.boolean(),
      kids: col.integer(),
      batch: col.integer(),
    }),
  ),
  children: table('children', row({ parent: col.integer() })),
};

export interface StepKind {
  /** A statement to which more conditions can be added. */
  plain: string;
  /** A callback calls `pause` with the rows that it has read. */
  build(builders, pause: (rows, context) => Promise<void>): unknown;
  hasCallback?: boolean;
  readsChildren?: boolean;
  /** To save time, it leaves out the points that differ only in the row's place in the batch. */
  middleRowOnly?: boolean;
}

const increment = 'update items set n = n + 1 where wanted';
const incremented = (rows) => rows.map(({ id, n }) => ({ id, n: n + 1 }));
const wanted = (over, by?: string) => over('items', { by }).where('wanted', '=', true);
const childrenOf = (eb) => eb.selectFrom('children').whereRef('children.parent', '=', 'items.id');
/** Runs a statement on the range. It leaves the filter to the step. */
const inRange = (statement: string, pause) => async (range, context) => {
  await pause(await context.db.selectFrom('items').select('place').where(range).execute(), context);
  await sql`${sql.raw(statement.replace(/ where .*/, ''))} where ${range}`.execute(context.db);
};

export const stepKinds: Record<string, StepKind> = {
  map: {
    plain: increment,
    hasCallback: true,
    build: ({ over }, pause) =>
      wanted(over).map(async (item, context) => {
        await pause([item], context);
        return { n: item.n + 1 };
      }),
  },
  eachBatch: {
    plain: increment,
    hasCallback: true,
    build: ({ over }, pause) =>
      wanted(over).eachBatch(async (rows, context) => {
        await pause(rows, context);
        await context.tables.items.update(incremented(rows));
      }),
  },
  eachRange: {
    middleRowOnly: true,
    plain: increment,
    hasCallback: true,
    build: ({ over }, pause) => wanted(over).eachRange(inRange(increment, pause)),
  },
  // In the partitioned table, the index on `place` is not unique.
  'eachRange by another column': {
    middleRowOnly: true,
    plain: increment,
    hasCallback: true,
    build: ({ over }, pause) => wanted(over, 'place').eachRange(inRange(increment, pause)),
  },
  'map by another column': {
    middleRowOnly: true,
    plain: increment,
    hasCallback: true,
    build: ({ over }, pause) =>
      wanted(over, 'place').map(async (item, context) => {
        await pause([item], context);
        return { n: item.n + 1 };
      }),
  },
  once: {
    middleRowOnly: true,
    plain: increment,
    hasCallback: true,
    build: ({ once }, pause) =>
      once(async (context) => {
        const rows = await context.tables.items.findAllBy('wanted', [true]);
        await pause(rows, context);
        await context.tables.items.update(incremented(rows));
      }),
  },
  set: {
    plain: increment,
    build: ({ over }) => wanted(over).set((eb) => ({ n: eb('n', '+', 1) })),
  },
  delete: { plain: 'delete from items where wanted', build: ({ over }) => wanted(over).delete() },
  // The subqueries of the next two come to the same at any time, but datamig cannot know that.
  'set that reads its own table': {
    middleRowOnly: true,
    plain: increment,
    build: ({ over }) => wanted(over).set({ n: sql`n - (select min(kids) from items)` }),
  },
  'delete that reads its own table': {
    middleRowOnly: true,
    plain: 'delete from items where wanted',
    build: ({ over }) =>
      wanted(over).where(sql`exists (select from items other where other.place = 100)`).delete(),
  },
  'set that recounts children': {
    plain: 'update items set kids = (select count(*) from children where parent = id) where true',
    readsChildren: true,
    build: ({ over }) =>
      over('items').set((eb) => ({ kids: childrenOf(eb).select(eb.fn.countAll().as('count')) })),
  },
  'eachRange that deletes childless rows, by a column that all rows share': {
    middleRowOnly: true,
    plain: 'delete from items where not exists (select from children where parent = id)',
    hasCallback: true,
    readsChildren: true,
    build: ({ over }, pause) =>
      over('items', { by: 'batch' })
        .where((eb) => eb.not(eb.exists(childrenOf(eb).select('parent'))))
        .eachRange(inRange('delete from items', pause)),
  },
  'delete of childless rows': {
    plain: 'delete from items where not exists (select from children where parent = id)',
    readsChildren: true,
    build: ({ over }) =>
      over('items')
        .where((eb) => eb.not(eb.exists(childrenOf(eb).select('parent'))))
        .delete(),
  },
};

export interface Change {
  statement(id: number): string;
  partitioned?: boolean;
  /** Through `up`, at the point that allows it. `runMigration` is quicker, and serves the rest. */
  withLedger?: boolean;
  /** The row lands where the scan has been, or will not go. */
  mayBeMissed?: boolean;
  /** The row lands where the scan has yet to go. */
  mayBeMetTwice?: boolean;
}

const rename = (to: number) => (id: number) => `update items set id = ${to} where id = ${id}`;

const update = { statement: (id) => `update items set n = n + 100 where id = ${id}` };

export const rowChanges: Record<string, Change> = {
  'updates the row': update,
  'takes the row out of the filter': {
    statement: (id) => `update items set wanted = false where id = ${id}`,
  },
  'deletes the row': { statement: (id) => `delete from items where id = ${id}` },
  'gives its key to a new row': {
    statement: (id) => `delete from items where id = ${id};
      insert into items (id, place, n) values (${id}, ${id}, 500)`,
    mayBeMissed: true,
  },
  'renames it within the window': { statement: rename(65), withLedger: true },
  'renames it ahead of the cursor': { statement: rename(105), mayBeMetTwice: true },
  'renames it behind the cursor': { statement: rename(15), mayBeMissed: true },
  'renames it past the highest key': { statement: rename(999), mayBeMissed: true },
  'moves it to another partition, within the window': { statement: rename(65), partitioned: true },
  'moves it to another partition, ahead of the cursor': {
    statement: rename(105),
    partitioned: true,
    mayBeMetTwice: true,
  },
};

export const childChanges: Record<string, Change> = {
  'updates the row': update,
  'adds a child': { statement: (id) => `insert into children values (${id})` },
  'adds a child and touches the parent': {
    withLedger: true,
    statement: (id) => `insert into children values (${id});
      update items set kids = kids + 1 where id = ${id}`,
  },
  'locks the parent and adds a child': {
    statement: (id) => `select from items where id = ${id} for update;
      insert into children values (${id})`,
  },
  'adds a child and renames the parent': {
    statement: (id) => `insert into children values (${id}); ${rename(65)(id)}`,
  },
};
