import { col, defineMigration, row, table } from 'datamig';

const User = row({
  id: col.uuid().primaryKey().generated(),
  email: col.text().unique().sensitive(),
  first_name: col.text().nullable(),
  last_name: col.text().nullable(),
  display_name: col.text().nullable().min(1),
});

export default defineMigration({
  description: 'Give every user a display name',
  transaction: 'per-batch',
  tables: { users: table('users', User) },
  up: ({ over }) => [
    over('users')
      .where('display_name', 'is', null)
      .map(({ first_name, last_name }) => ({
        display_name:
          [first_name?.trim(), last_name?.trim()].filter(Boolean).join(' ') || 'Anonymous',
      })),
  ],
  async verify({ db }) {
    const missed = await db
      .selectFrom('users')
      .select('id')
      .where('display_name', 'is', null)
      .executeTakeFirst();
    if (missed) throw new Error(`User ${missed.id} has no display name`);
  },
});
