// Compiled by types.test.ts, and never run.
import { col, defineMigration, row, sql, table } from 'datamig';

const Event = row({ day: col.integer(), kind: col.text(), note: col.text().nullable() });

export default defineMigration({
  tables: { events: table('events', Event) },
  up: ({ over, once }) => [
    over('events', { by: ['day', 'kind'] }).eachRange(async (range, { db, afterCommit }) => {
      await db.deleteFrom('events').where(range).execute();
      await sql`select from events where ${range}`.execute(db);
      // @ts-expect-error no such table key
      db.deleteFrom('nope').where(range);
      // @ts-expect-error an effect is a function, and not the promise of one that has begun
      afterCommit(Promise.resolve());
    }),
    // @ts-expect-error no such column
    over('events', { by: 'nope' }).delete(),
    // @ts-expect-error the column is nullable
    over('events', { by: ['day', 'note'] }).delete(),
    once(() => undefined, { transaction: false }),
    // @ts-expect-error no such option
    once(() => undefined, { rehearsed: false }),
  ],
});
