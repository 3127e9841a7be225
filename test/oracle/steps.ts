// Each filter and action is written twice: as a migration says it, and in plain SQL.
import { sql } from 'datamig';

interface Filter {
  plain: string;
  /** Without it, the migration has the plain text as raw SQL. */
  build?: (scan) => unknown;
  readsTable?: boolean;
}

const sharedTags = 'select tag from items group by tag having count(*) > 1';

export const filters: Record<string, Filter> = {
  none: { plain: 'true', build: (scan) => scan },
  comparison: { plain: 'n > 3', build: (scan) => scan.where('n', '>', 3) },
  'two conditions': {
    plain: 'tag is not null and n < 9',
    build: (scan) => scan.where('tag', 'is not', null).where('n', '<', 9),
  },
  'raw or': { plain: 'place % 2 = 0 or tag is null' },
  'generated column': { plain: 'doubled % 3 <> 0' },
  'no row': { plain: 'place < 0' },
  'shared tag': {
    plain: `tag in (${sharedTags})`,
    readsTable: true,
    build: (scan) =>
      scan.where('tag', 'in', (eb) =>
        eb
          .selectFrom('items as other')
          .select('other.tag')
          .groupBy('other.tag')
          .having(eb.fn.countAll(), '>', 1),
      ),
  },
  'shared tag, raw': { plain: `tag in (${sharedTags})`, readsTable: true },
  'shared tag, by a view': { plain: 'tag in (select tag from shared_tags)', readsTable: true },
  'above the mean': { plain: 'n > (select avg(n) from public.items)', readsTable: true },
  'above the mean, by a function': { plain: 'n > mean_n()', readsTable: true },
  'has no parent row': {
    plain: 'not exists (select from items other where other.place = items.parent)',
    readsTable: true,
  },
  childless: {
    plain: 'not exists (select from items other where other.parent = items.place)',
    readsTable: true,
  },
};

interface Action {
  /** A statement that ends where the filter's condition goes. */
  plain: string;
  /** A second such statement, for the rows that the filter picked for the first. */
  afterwards?: string;
  /** `options` are for a map. */
  build: (scan, options) => unknown;
  readsTable?: boolean;
}

const update = (assignments: string, only = 'true') =>
  `update items set ${assignments} where ${only} and`;
const runningSum = '(select sum(n) % 1000 from items other where other.b = items.b)';
const neighbour = 'coalesce((select n from items other where other.place = items.place - 1), 0)';

export const actions: Record<string, Action> = {
  map: {
    plain: update('n = n * 2 + 1'),
    build: (scan, options) => scan.map(({ n }) => ({ n: n * 2 + 1 }), options),
  },
  'map of some rows': {
    plain: update('n = n + place', 'place % 3 = 0'),
    build: (scan, options) =>
      scan.map(
        async (item) => (item.place % 3 ? undefined : { ...item, n: item.n + item.place }),
        options,
      ),
  },
  'map to null': {
    plain: update('tag = null', 'tag is not null'),
    build: (scan, options) => scan.map(() => ({ tag: null }), options),
  },
  // This one moves a generated key, and the next leaves it as it is.
  'map of the name': {
    plain: update(`name = 'm' || name, n = n + 1`),
    build: (scan, options) => scan.map(({ name, n }) => ({ name: `m${name}`, n: n + 1 }), options),
  },
  "set of the name's case": {
    plain: update('name = upper(name), n = n + 1'),
    build: (scan) => scan.set((eb) => ({ name: eb.fn('upper', ['name']), n: eb('n', '+', 1) })),
  },
  'set of the name': {
    plain: update(`name = 'm' || name, n = n + 1`),
    build: (scan) => scan.set({ name: sql`'m' || name`, n: sql`n + 1` }),
  },
  'eachBatch update': {
    plain: update('n = n + 5'),
    build: (scan) =>
      scan.eachBatch((rows, { tables }) =>
        tables.items.update(rows.map(({ a, b, n }) => ({ a, b, n: n + 5 })).reverse()),
      ),
  },
  'eachBatch raw update': {
    plain: update('n = n + 3'),
    build: (scan) =>
      scan.eachBatch((rows, { db, tables }) => {
        const places = rows.map(({ place }) => place);
        return sql`update ${tables.items.ref} set n = n + 3 where place = any(${places})`.execute(
          db,
        );
      }),
  },
  'eachBatch insert': {
    plain: 'insert into visits select place, n from items where',
    build: (scan) =>
      scan.eachBatch((rows, { tables }) =>
        tables.visits.insert(rows.map(({ place, n }) => ({ place, n }))),
      ),
  },
  'eachBatch delete': {
    plain: 'delete from items where',
    build: (scan) =>
      scan.eachBatch((rows, { tables }) => tables.items.delete(rows.map(({ a, b }) => ({ a, b })))),
  },
  'eachRange update': {
    plain: update(`name = 'm' || name, n = n + 9`),
    build: (scan) =>
      scan.eachRange((range, { db }) =>
        sql`update items set name = 'm' || name, n = n + 9 where ${range}`.execute(db),
      ),
  },
  'eachRange update, then insert': {
    plain: update('n = n + 4, tag = null'),
    afterwards: 'insert into visits select place, n from items where',
    build: (scan) =>
      scan.eachRange(async (range, { db }) => {
        await db.updateTable('items').set({ n: sql`n + 4`, tag: null }).where(range).execute();
        const picked = db.selectFrom('items').select(['place', 'n']).where(range);
        await db.insertInto('visits').columns(['place', 'n']).expression(picked).execute();
      }),
  },
  'eachRange delete': {
    plain: 'delete from items where',
    build: (scan) =>
      scan.eachRange((range, { db }) => db.deleteFrom('items').where(range).execute()),
  },
  set: { plain: update('n = n + 7'), build: (scan) => scan.set((eb) => ({ n: eb('n', '+', 7) })) },
  'set to null': { plain: update('tag = null'), build: (scan) => scan.set({ tag: null }) },
  'set to a sum': {
    plain: update(`n = ${runningSum}`),
    readsTable: true,
    build: (scan) =>
      scan.set((eb) => ({
        n: eb
          .selectFrom('items as other')
          .select(sql`sum(other.n) % 1000`.as('total'))
          .whereRef('other.b', '=', 'items.b'),
      })),
  },
  "set to the neighbour's": {
    plain: update(`n = ${neighbour}`),
    readsTable: true,
    build: (scan) => scan.set({ n: sql.raw(neighbour) }),
  },
  delete: { plain: 'delete from items where', build: (scan) => scan.delete() },
};

export function buildScan(scan, filterName: string, actionName: string, options?: object) {
  const { plain, build } = filters[filterName];
  return actions[actionName].build(build ? build(scan) : scan.where(sql.raw(plain)), options);
}
