import { col, defineMigration, row, table, timestamps } from 'datamig';

const Thing = row({ id: col.bigint().primaryKey().generated(), data: col.text(), ...timestamps() });
const OtherThing = row({
  id: col.bigint().primaryKey().generated(),
  thing_id: col.bigint(),
  ...timestamps(),
});

export default defineMigration({
  description: 'Suffix every thing and give it an other-thing',
  tables: { things: table('things', Thing), otherThings: table('other_things', OtherThing) },
  up: ({ over }) => [
    over('things')
      .where('data', 'not like', '%-ish')
      .eachBatch(async (things, { tables }) => {
        await tables.things.update(things.map(({ id, data }) => ({ id, data: `${data}-ish` })));
        await tables.otherThings.insert(things.map(({ id }) => ({ thing_id: id })));
      }),
  ],
});
