import type { DatamigError } from '../../errors/datamig-error.js';
import type { BoundTable } from '../bound-table.js';
import { assignedKeyColumn } from './assigned-key-column.js';
import type { ColumnArrays } from './column-arrays.js';
import { keyChanged } from './key-changed.js';
import { type KeyColumns, scanKeyOf } from './key-list.js';
import type { KeyRange } from './key-range.js';

/**
 * The rows that a step has read and locked, and what its callback has done that may have touched
 * their keys.
 */
export class Batch {
  readonly table: BoundTable;
  /**
   * All rows of the batch lie in this range. They are not always in key order, because a row whose
   * lock we waited for may have been given a new key meanwhile.
   */
  readonly range: KeyRange;
  readonly keys: KeyColumns;
  /** Whether anything has happened after which some of the keys may be gone. */
  isInDoubt = false;
  /** Whether the callback has run a statement that may delete rows. */
  mayHaveDeleted = false;
  readonly #onStrayWrite: () => Promise<void>;
  #lastAllowed = '';

  /** `onStrayWrite` is awaited before anything that may write to the table's other rows. */
  constructor(
    table: BoundTable,
    range: KeyRange,
    keys: KeyColumns,
    onStrayWrite: () => Promise<void>,
  ) {
    this.table = table;
    this.range = range;
    this.keys = keys;
    this.#onStrayWrite = onStrayWrite;
  }

  /** The error for a statement of the migration's own that would change the scanned key. */
  async refusalOf(text: string): Promise<DatamigError | undefined> {
    // A callback often runs one statement for each row.
    if (text === this.#lastAllowed) return undefined;
    const column = await assignedKeyColumn(text, this.table);
    if (column !== undefined) return keyChanged(this.table, column);
    this.#lastAllowed = text;
    return undefined;
  }

  /** Await this before a statement that the migration wrote itself. */
  beforeStatement(text: string): Promise<void> {
    if (/\b(delete|merge|truncate)\b/i.test(text)) this.mayHaveDeleted = true;
    return this.beforeStrayWrite(this.table);
  }

  /** Await this before a table handle writes to rows that are not known to be the batch's own. */
  async beforeStrayWrite({ live }: BoundTable): Promise<void> {
    const own = this.table.live;
    if (!own.family.includes(live.oid) && !live.family.includes(own.oid)) return;
    this.isInDoubt = true;
    await this.#onStrayWrite();
  }

  /**
   * Whether these are rows of the batch, in its own order. If so they are distinct, and lie in its
   * range.
   */
  holdsInOrder(rows: ColumnArrays): boolean {
    if (rows.table !== this.table) return false;
    const key = scanKeyOf(this.table);
    const given = key.map((column) => rows.of(column));
    // A time's text differs between reading and writing, so times are also compared as decoded.
    const codecs = key.map(({ spec }) => (spec.kind.startsWith('time') ? spec.codec : undefined));
    const isRow = (position: number, index: number): boolean => {
      for (let part = 0; part < given.length; part += 1) {
        const stored = this.keys[part]?.[position] as string;
        const cell = given[part]?.[index];
        if (cell !== stored && cell !== codecs[part]?.decode(stored)) return false;
      }
      return true;
    };
    const size = this.keys[0]?.length ?? 0;
    let found = 0;
    for (let position = 0; position < size && found < rows.count; position += 1) {
      if (isRow(position, found)) found += 1;
    }
    return found === rows.count;
  }
}
