import type { StoredIndex, StoredTable, WalSettings } from './stored-table.js';

/** What a real run would do to one table. Every figure is scaled to the live table. */
export interface TableWork {
  inserted: number;
  updated: number;
  deleted: number;
  changedColumns: readonly string[];
  /** The rows in the table before the run. */
  rows: number;
  oldRowBytes: number;
  newRowBytes: number;
  /** The share of the table's pages that would lose a row. */
  touchedShare: number;
  toastGrowth: number;
  /** How much the indexes would grow if every new row version needed entries. */
  indexGrowth: number;
}

/** The WAL is in two parts, since the images of some pages are logged after each checkpoint. */
export interface TableFootprint {
  growthBytes: number;
  recordBytes: number;
  imageBytes(checkpoints: number): number;
}

/** The bytes of each kind of WAL record, without the row or the key that it carries. */
const recordBytes = { lock: 56, insert: 32, update: 48, delete: 56, indexEntry: 64 };
/** A page that splits logs half of itself, and the entries that then fill it are logged too. */
const walPerIndexByte = 1.2;
/** A GIN index logs each key twice, and then compresses it to a few bytes. */
const walPerGinByte = 6;
const compressedImage = 0.4;

export function footprintOf(
  work: TableWork,
  table: StoredTable,
  settings: WalSettings,
): TableFootprint {
  const { inserted, updated, deleted, newRowBytes, oldRowBytes, toastGrowth } = work;
  const inPlace = updated * shareInPlace(work, table);
  const changesIndex = table.indexList.some(({ columns }) =>
    columns.some((column) => work.changedColumns.includes(column)),
  );
  // A version that fits in its old page needs no index entry, unless an indexed column changed.
  const indexed = inserted + updated - (changesIndex ? 0 : inPlace);
  const indexGrowth = (work.indexGrowth * indexed) / Math.max(inserted + updated, 1);
  const moved = updated - inPlace;
  const growthBytes = (inserted + moved) * newRowBytes + toastGrowth + indexGrowth;
  if (!table.isLogged) return { growthBytes, recordBytes: 0, imageBytes: () => 0 };

  // Within a page only the bytes that differ are logged, unless logical replication needs them all.
  let differing = Math.min(Math.abs(newRowBytes - oldRowBytes) + 48, newRowBytes);
  if (settings.isLogical) differing = newRowBytes;
  const oldRows = settings.isLogical && table.logsOldRows ? (updated + deleted) * oldRowBytes : 0;
  const heap =
    inserted * (recordBytes.insert + newRowBytes) +
    // A batch locks its rows, and the server locks one again while it looks for another page.
    moved * (2 * recordBytes.lock + recordBytes.update + newRowBytes) +
    inPlace * (recordBytes.lock + recordBytes.update + differing) +
    deleted * recordBytes.delete;
  const records = heap + oldRows + toastGrowth + indexRecords(table, indexed, indexGrowth);

  let imageShare = settings.compressesPages ? compressedImage : 1;
  if (!settings.logsPages) imageShare = 0;
  const imageBytes = (checkpoints: number): number => {
    const ofIndexes = table.indexList.map((index) =>
      indexImages(index, work, indexed, checkpoints, settings.pageSize),
    );
    // The image of a page leaves out its free room.
    const ofHeap = work.touchedShare * Math.min(table.heap, work.rows * oldRowBytes);
    return imageShare * (ofHeap + toastImages(work, table) + sum(ofIndexes));
  };
  return { growthBytes, recordBytes: records, imageBytes };
}

/** The share of the updated rows whose new version finds room in the page of the old one. */
function shareInPlace(work: TableWork, { heap }: StoredTable): number {
  const { rows, oldRowBytes, newRowBytes, updated } = work;
  if (updated === 0 || heap === 0) return 0;
  const free = Math.max(heap - rows * oldRowBytes, 0);
  return Math.min((free * work.touchedShare) / (updated * newRowBytes), 1);
}

function indexRecords({ indexList, indexes }: StoredTable, rows: number, growth: number): number {
  // A BRIN index has an entry for many pages, and none for a row.
  const perRow = indexList.filter(({ method }) => method !== 'brin');
  const costs = perRow.map(({ share, bytes, method }) => {
    const ownGrowth = (growth * bytes) / Math.max(indexes, 1);
    const walPerByte = method === 'gin' ? walPerGinByte : walPerIndexByte;
    return rows * share * recordBytes.indexEntry + ownGrowth * walPerByte;
  });
  return sum(costs);
}

/**
 * An index in the table's order is passed through once. Any other is hit all over, all the time.
 */
function indexImages(
  { bytes, share, isInOrder }: StoredIndex,
  work: TableWork,
  rows: number,
  checkpoints: number,
  pageSize: number,
): number {
  const entries = rows * share;
  if (isInOrder) {
    const passed = work.updated > 0 ? bytes * work.touchedShare : 0;
    return Math.min(passed, entries * pageSize);
  }
  const hitsPerPage = (entries * pageSize) / checkpoints / Math.max(bytes, 1);
  return checkpoints * bytes * (1 - Math.exp(-hitsPerPage));
}

/** A large value that is deleted or replaced has each of its pages marked. */
function toastImages(
  { rows, updated, deleted, toastGrowth }: TableWork,
  table: StoredTable,
): number {
  const perRow = table.toast / Math.max(rows, 1);
  return deleted * perRow + Math.min(toastGrowth, updated * perRow);
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
