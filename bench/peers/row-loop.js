// The things example as it is usually written: a loop over rows inside Kysely's Migrator.
import { Kysely, Migrator, PostgresDialect } from 'kysely';
import pg from 'pg';

async function up(db) {
  for (const { id, data } of await db
    .selectFrom('things')
    .selectAll()
    .where('data', 'not like', '%-ish')
    .execute()) {
    const now = new Date();
    await db
      .updateTable('things')
      .set({ data: `${data}-ish`, updated_at: now })
      .where('id', '=', id)
      .execute();
    await db
      .insertInto('other_things')
      .values({ thing_id: id, inserted_at: now, updated_at: now })
      .execute();
  }
}

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
const db = new Kysely({ dialect: new PostgresDialect({ pool }) });
const { error } = await new Migrator({
  db,
  provider: { getMigrations: async () => ({ things: { up } }) },
}).migrateToLatest();
await db.destroy();
if (error) throw error;
