import type { Queryable } from '../postgres/query.js';
import { type Copies, type Copy, fillStatement } from './copy.js';

/** Pages copied by one statement: 32 MB, so that there is progress to show. */
const chunkPages = 4096;

/** The tables that hold a copy's own rows. */
export function storageOf(copy: Copy, copies: Copies): Copy[] {
  return copy.real.kind === 'p' ? copy.real.family.flatMap((oid) => copies.get(oid) ?? []) : [copy];
}

/** Copies all rows, a stretch of pages at a time. */
export async function fillWhole(
  db: Queryable,
  copy: Copy,
  copies: Copies,
  onRows: (rows: number) => void,
): Promise<void> {
  const storage = storageOf(copy, copies);
  // A foreign table has no pages of its own to go by.
  const pages = storage.some(({ real }) => real.kind === 'f') ? 0 : Math.max(...storage.map(({ real }) => real.pages));
  // The same stretch is read from every partition at once.
  const stride = Math.ceil(chunkPages / storage.length);
  for (let start = 0; ; start += stride) {
    const isLast = start + stride >= pages;
    const bounds = [start > 0 && `t.ctid >= '(${start},0)'`, !isLast && `t.ctid < '(${start + stride},0)'`];
    onRows((await db.query(fillStatement(copy, bounds.filter(Boolean).join(' and ') || 'true'))).count);
    if (isLast) return;
  }
}
