import { col, inferRow, row, timestamps } from 'datamig';
import { describe, expect, test } from 'vitest';
import { database } from '../support/database.js';
import { failure } from '../support/project.js';
import { User } from './user.js';

describe('building schemas', () => {
  test('modifiers and narrowing leave the original as it is', () => {
    const text = col.text();
    const Narrow = User.pick('id', 'name').extend({ note: text.nullable() }).omit('id');
    expect(Object.keys(Narrow.columns)).toEqual(['name', 'note']);
    expect(Object.keys(User.columns)).toHaveLength(8);
    expect(row({ text }).validate({}).ok).toBe(false);
  });

  test('from names and types', () => {
    const Built = row([
      { name: 'id', type: 'bigserial', primaryKey: true },
      { name: 'price', type: 'numeric(5,2)' },
      { name: 'at', type: 'timestamp(3) with time zone[]', nullable: true },
      { name: 'area', type: 'int4range' },
    ]);
    expect(Built.validate({ price: '1.50', at: [new Date()], area: '[1,2)' }).ok).toBe(true);
    expect(Object.keys(Built.validate({ id: 'x', price: '1.505', at: 'x' }).errors)).toEqual([
      'id',
      'price',
      'at',
      'area',
    ]);
  });

  test('from a live table', async () => {
    const db = await database(`create type mood as enum ('ok', 'sad'); create domain year as int;
      create table t (id serial primary key, mood mood not null default 'ok', made year,
        tags varchar(3)[] not null)`);
    const Live = await inferRow(db.client, 't');
    expect(Live.validate({ tags: ['abc'] }).ok).toBe(true);
    expect(
      Object.keys(Live.validate({ mood: 'glad', made: '1999', tags: ['abcd'] }).errors),
    ).toEqual(['mood', 'made', 'tags']);
    expect((await failure(inferRow(db.client, 'tt'))).message).toBe(
      'There is no table tt. Did you mean t?',
    );
  });

  test('timestamps can be renamed, left out and made zoneless', () => {
    const columns = timestamps({ insertedAt: 'created_at', updatedAt: false, type: 'timestamp' });
    expect(Object.entries(columns).map(([name, { spec }]) => [name, spec.kind])).toEqual([
      ['created_at', 'timestamp'],
    ]);
  });

  test.for([
    [() => row({ a: col.text as never }), 'a is not a column'],
    [() => row({}), 'at least one column'],
    [() => row({ a: col.text().nullable().primaryKey() }), 'cannot be nullable'],
    [() => User.pick('nmae' as never), 'Did you mean name?'],
    [() => col.custom('text); drop table t; --'), 'is not one'],
    [() => col.boolean().min(1), 'not to boolean'],
    [() => col.date().min(5), 'needs a date'],
    [() => col.text().lockVersion(), 'needs an integer'],
  ] as const)('a mistake is named (%#)', ([make, message]) => {
    expect(make).toThrow(message);
  });
});
