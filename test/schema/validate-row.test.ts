import { col, row } from 'datamig';
import { describe, expect, test } from 'vitest';
import { User } from './user.js';

describe('validate', () => {
  test('returns all errors by column', () => {
    const given = {
      name: 'x',
      role: 'root',
      born: '1899-12-31',
      tags: ['long'],
      prefs: { size: 'big' },
      id: 'one',
      extra: 1,
    };
    expect(User.validate(given)).toEqual({
      ok: false,
      errors: {
        id: ['must be a bigint such as 42n, not a string'],
        name: ['must be at least 2 characters long'],
        age: ['is required'],
        role: ['must be one of admin, guest'],
        born: ['must be at least 1900-01-01'],
        tags: ['must be at most 3 characters long'],
        prefs: [expect.stringContaining('does not match its JSON schema at size')],
        extra: ['is not a declared column'],
      },
    });
  });

  test('gives the row as it would be written', () => {
    expect(User.validate({ name: '👍👍👍👍👍', age: 0, score: '12' })).toEqual({
      ok: true,
      errors: {},
      value: { name: '👍👍👍👍👍', age: 0, score: '9.99' },
    });
  });

  test('compares numbers and times exactly', () => {
    const Limits = row({
      n: col.numeric().max('9007199254740992'),
      at: col.timestamptz().max('2026-01-01T00:00:00Z'),
      f: col.double().min(0),
    });
    expect(
      Limits.validate({
        n: '9007199254740992.0',
        at: '2026-01-01T09:00:00+09:00',
        f: Number.POSITIVE_INFINITY,
      }).errors,
    ).toEqual({});
    const { errors } = Limits.validate({
      n: '9007199254740992.01',
      at: '2026-01-01T00:00:00.000001Z',
      f: Number.NaN,
    });
    expect(Object.keys(errors)).toEqual(['n', 'at', 'f']);
  });

  test('is offered as a Standard Schema', () => {
    const { version, validate } = User['~standard'];
    expect(version).toBe(1);
    expect(validate({ name: 'ok', age: 1 })).toEqual({ value: { name: 'ok', age: 1 } });
    expect(validate({ name: 'ok', age: -1 })).toEqual({
      issues: [{ message: 'must be at least 0', path: ['age'] }],
    });
    expect(validate(null)).toEqual({
      issues: [{ message: 'must be an object, not null', path: [] }],
    });
  });
});
