import type { LiveTable } from '../../postgres/catalog/live-table.js';
import { type Queryable, select, selectOne } from '../../postgres/sql/query.js';
import { quoteTable } from '../../postgres/sql/quote.js';
import { together } from '../../postgres/sql/together.js';
import { type Sizes, sizesSql } from './stored-table.js';

/** What a rehearsal did to the pages of a copy. */
export interface CopyChange {
  before: Sizes;
  growth: Sizes;
  /** The bytes that a row took before, in a page that is packed. Undefined if there was no row. */
  rowBytes: number | undefined;
  /** The share of the pages that lost a row, by an update or a delete. */
  touchedShare: number;
  /** How many pages that share was measured on. */
  pagesSampled: number;
}

interface SampledPage {
  page: string;
  rows: number;
  /** It changes when any row leaves the page. */
  mark: string;
}

const pagesToSample = 200;

/** Call it before a migration runs on the copy. It gives a function that says what has changed. */
export async function measureCopy(
  db: Queryable,
  copy: LiveTable,
): Promise<() => Promise<CopyChange>> {
  const readSizes = (): Promise<Sizes & { pageSize: number }> =>
    selectOne(
      db,
      `select ${sizesSql}, current_setting('block_size')::int as "pageSize"
       from pg_class where oid = any ($1::oid[])`,
      [copy.family],
    );
  const { pageSize, ...before } = await readSizes();
  const percent = Math.min((100 * pagesToSample * pageSize) / Math.max(before.heap, 1), 100);
  // The same seed picks the same pages, however many have been added since.
  const readPages = (): Promise<SampledPage[]> =>
    select(
      db,
      `select tableoid || ' ' || (ctid::text::point)[0] as page, count(*) as rows,
         sum(hashtid(ctid))::text as mark
       from ${quoteTable(copy)} tablesample system (${percent}) repeatable (1) group by 1`,
    );
  const pages = await readPages();
  const rows = pages.reduce((sum, page) => sum + page.rows, 0);

  return async () => {
    const [after, pagesAfter] = await together([readSizes(), readPages()]);
    const marks = new Map(pagesAfter.map(({ page, mark }) => [page, mark]));
    const touched = pages.filter(({ page, mark }) => marks.get(page) !== mark);
    return {
      before,
      growth: {
        heap: Math.max(after.heap - before.heap, 0),
        toast: Math.max(after.toast - before.toast, 0),
        indexes: Math.max(after.indexes - before.indexes, 0),
      },
      rowBytes: rows > 0 ? (pages.length * pageSize) / rows : undefined,
      touchedShare: touched.length / Math.max(pages.length, 1),
      pagesSampled: pages.length,
    };
  };
}
