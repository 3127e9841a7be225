import { col, defineMigration, row, sql, table } from 'datamig';
import { counters } from '../../support/counters.js';

export const Noted = row({
  id: col.integer().primaryKey(),
  n: col.integer(),
  note: col.text().nullable(),
});
export const tables = { counters: table('counters', Noted) };
/** Rows 1 to 60 make 30 pairs, and rows 61 to 70 have a note each to themselves. */
export const pairs = `${counters(70)}
  update counters set note = case when id > 60 then id else id % 30 end;
  create view repeated as select note from counters group by note having count(*) > 1;
  create function is_repeated(text) returns boolean language plpgsql as $$
    begin return (select count(*) from counters where note = $1) > 1; end $$;`;
export const isRepeated = sql<boolean>`note in (select note from repeated)`;
export const notesLeft = 'select count(note) from counters';

export const perBatch = (up, fields = {}) =>
  defineMigration({ tables, transaction: 'per-batch', batchSize: 7, up, ...fields });
export const clear = (pick?: 'first' | 'each-batch', filter = isRepeated) =>
  perBatch(({ over }) => [over('counters', { pick }).where(filter).set({ note: null })]);

export const codes = ({ warnings }) => warnings.map(({ code }) => code);
