import { col, defineMigration, row, table } from 'datamig';

interface Settings {
  newsletter?: boolean;
  email?: { newsletter?: boolean };
}

const User = row({ id: col.uuid().primaryKey().generated(), settings: col.jsonb<Settings>() });

export default defineMigration({
  description: 'Move settings.newsletter to settings.email.newsletter',
  transaction: 'per-batch',
  tables: { users: table('users', User) },
  up: ({ over }) => [
    over('users').map(({ settings: { newsletter, ...rest } }) => {
      if (newsletter === undefined) return undefined;
      return { settings: { ...rest, email: { ...rest.email, newsletter } } };
    }),
  ],
  down: ({ over }) => [
    over('users').map(({ settings: { email: { newsletter, ...email } = {}, ...rest } }) => {
      if (newsletter === undefined) return undefined;
      return { settings: { ...rest, newsletter, ...(Object.keys(email).length > 0 && { email }) } };
    }),
  ],
});
