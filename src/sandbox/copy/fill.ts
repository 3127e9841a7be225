import { estimateRows } from '../../postgres/catalog/estimate-rows.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { quoteTable } from '../../postgres/sql/quote.js';
import { together } from '../../postgres/sql/together.js';
import { isCheck, type KeyTrigger } from '../keys/read-keys.js';
import { type Copies, type Copy, fillStatement, ownRows, storageOf, totalBytes } from './copy.js';
import type { CopyOptions } from './copy-options.js';
import type { Filling } from './plan-copies.js';
import { addRelatives, fillSample, type Preference } from './sample.js';

/** Pages copied by one statement: 32 MB, so that there is progress to show. */
const chunkPages = 4096;

interface FillRequest {
  copies: Copies;
  fillings: ReadonlyMap<string, Filling>;
  keys: readonly KeyTrigger[];
  preferences: readonly Preference[];
}

/** Fills the copies, and gives for each table how many real rows one copied row stands for. */
export async function fillCopies(
  transaction: Transaction,
  sources: readonly Copy[],
  { copies, fillings, keys, preferences }: FillRequest,
  { sample, onProgress }: CopyOptions,
): Promise<Map<string, number>> {
  const isWhole = (oid: string): boolean => fillings.get(oid) === 'whole';
  const estimating = sources.map(async (copy): Promise<[Copy, number]> => {
    return [copy, await estimateRows(transaction, ownRows(copy.real.kind, quoteTable(copy.real)))];
  });
  const estimates = new Map(await together(estimating));
  let rowsTotal = 0;
  for (const [{ real }, rows] of estimates) {
    rowsTotal += isWhole(real.oid) ? rows : Math.min(rows, sample ?? rows);
  }
  const progress = {
    tables: sources.length,
    bytes: sample === undefined ? totalBytes(copies) : undefined,
    rowsDone: 0,
    rowsTotal,
  };
  const advance = (rows: number): void => {
    progress.rowsDone += rows;
    onProgress({ ...progress, starting: false, rowsTotal: Math.max(rowsTotal, progress.rowsDone) });
  };
  onProgress({ ...progress, starting: true });

  const scales = new Map<string, number>();
  if (sample === undefined) {
    await together(sources.map((copy) => fillWhole(transaction, copy, copies, advance)));
    return scales;
  }
  for (const [copy, estimate] of estimates) {
    if (isWhole(copy.real.oid)) {
      await fillWhole(transaction, copy, copies, advance);
      continue;
    }
    const { family } = copy.real;
    const own = preferences.filter(
      ({ oid }) => copies.get(oid)?.real.family.includes(copy.real.oid) || family.includes(oid),
    );
    const rows = await fillSample(transaction, copy, copies, sample, own);
    await transaction.query(`analyze ${copy.sql}`);
    for (const oid of family) scales.set(oid, Math.max(estimate / Math.max(rows, 1), 1));
    advance(rows);
  }
  // The rows of a whole table would bring nearly all of their parents into the sample.
  const followed = keys.filter((key) => !(isCheck(key) && isWhole(key.child.oid)));
  const scanned = preferences.map(({ oid }) => oid);
  await addRelatives(transaction, copies, followed, scanned);
  return scales;
}

/** Copies all rows, a stretch of pages at a time. */
async function fillWhole(
  db: Queryable,
  copy: Copy,
  copies: Copies,
  onRows: (rows: number) => void,
): Promise<void> {
  const storage = storageOf(copy, copies);
  // A foreign table has no pages of its own to go by.
  const pages = storage.some(({ real }) => real.kind === 'f')
    ? 0
    : Math.max(...storage.map(({ real }) => real.pages / (real.merged?.length ?? 1)));
  const partitions = storage.reduce((sum, { real }) => sum + (real.merged?.length ?? 1), 0);
  // The same stretch is read from every partition at once.
  const stride = Math.ceil(chunkPages / partitions);
  for (let start = 0; ; start += stride) {
    const isLast = start + stride >= pages;
    const bounds = ['true'];
    if (start > 0) bounds.push(`t.ctid >= '(${start},0)'`);
    if (!isLast) bounds.push(`t.ctid < '(${start + stride},0)'`);
    const { count } = await db.query(fillStatement(copy, bounds.join(' and ')));
    onRows(count);
    if (isLast) return;
  }
}
