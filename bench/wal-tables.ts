import { col, row, table } from 'datamig';

const id = col.integer().primaryKey();

export const t = table('t', row({ id, n: col.integer(), code: col.text(), body: col.text() }));
export const copies = table('copies', row({ id, code: col.text() }));
