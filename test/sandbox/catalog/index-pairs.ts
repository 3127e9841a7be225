import type { Pair } from '../differential/pairs.js';
import { halves, numbers } from './table-pairs.js';

/** Leaves index `i` as a CREATE INDEX CONCURRENTLY does that stops at some stage. */
const leftWith = (flags: string) => `update pg_index set ${flags} where indexrelid = 'i'::regclass`;
const invalid = leftWith('indisvalid = false');

/** Pairs for indexes that were never finished. */
export const indexPairs: Record<string, Pair> = {
  'an invalid unique index refuses duplicates': {
    schema: `${numbers} create unique index i on t (n); ${invalid}`,
    steps: ['update t set n = 1'],
    end: '23505',
  },
  'an invalid index that is not ready refuses nothing': {
    schema: `${numbers} create unique index i on t (n);
      ${leftWith('indisvalid = false, indisready = false')}`,
    steps: ['update t set n = 1'],
    end: 't 0/3/0',
  },
  'an invalid index is no ON CONFLICT target': {
    schema: `${numbers} create unique index i on t (n); ${invalid}`,
    steps: ['insert into t values (4, 1) on conflict (n) do nothing'],
    end: '42P10',
  },
  'an invalid partial index guards its own rows only': {
    schema: `${numbers} create unique index i on t (n) where id = 1 or id = 2; ${invalid}`,
    steps: ['update t set n = 1 where id = 3'],
    end: 't 0/1/0',
  },
  'an invalid expression index fails': {
    schema: `${numbers} create index i on t ((1 / n)); ${invalid}`,
    steps: ['update t set n = 0'],
    end: '22012',
  },
  'an invalid index that old rows break': {
    schema: `${numbers} update t set n = 1; create index i on t (n);
      ${leftWith('indisvalid = false, indisunique = true')}`,
    steps: ['update t set n = id + 10'],
    end: 't 0/3/0',
    warns: 'invalid index i on public.t',
  },
  'an index of a partitioned table that only one partition has': {
    schema: `${halves} create index i on only t ((1 / n)); create index low on t_low ((1 / n));
      alter index i attach partition low`,
    steps: ['update t set n = 0 where id = 11'],
    end: 't 0/1/0',
  },
};
