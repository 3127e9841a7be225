import { col, row, table, timestamps } from 'datamig';

export const setup = `create table users (
    id int generated always as identity primary key, email text not null unique, name text,
    plan text not null default 'free',
    shout text generated always as (upper(email)) stored, version int not null default 1,
    inserted_at timestamptz not null, updated_at timestamptz not null);
  insert into users (email, name, inserted_at, updated_at)
  values ('a', 'A', '2020-01-01', '2020-01-01'), ('b', 'B', '2020-01-01', '2020-01-01'),
  ('c', 'C', '2020-01-01', '2020-01-01');`;
export const User = row({
  id: col.integer().primaryKey().generated(),
  email: col.text().unique(),
  name: col.text().nullable(),
  plan: col.text().generated(),
  shout: col.text().generated(),
  version: col.integer().lockVersion(),
  ...timestamps(),
});
export const tables = { users: table('users', User) };
export const users = `select email, name, plan, version, inserted_at > '2021-01-01',
  updated_at > '2021-01-01' from users order by email`;
