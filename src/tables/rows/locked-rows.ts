import type { BoundColumn, BoundTable } from '../bound-table.js';
import type { ColumnArrays } from './column-arrays.js';
import { type KeyColumns, scanKeyOf } from './key-list.js';
import type { Key } from './key-range.js';

/** Those rows of a write that the callback holds locked. */
export interface LockedPart {
  /** Their places in the write. */
  indexes: number[];
  /** Their keys as the server gave them, each once. */
  keys: Key[];
}

/** The keys of the rows that a callback was handed under a lock. */
export class LockedRows {
  readonly #reads: { table: BoundTable; keys: KeyColumns }[] = [];

  add(table: BoundTable, keys: KeyColumns): void {
    this.#reads.push({ table, keys });
  }

  among(rows: ColumnArrays): LockedPart {
    const key = scanKeyOf(rows.table);
    const known = new Map<string, Key>();
    for (const { keys } of this.#reads.filter(({ table }) => table === rows.table)) {
      for (const position of keys[0]?.keys() ?? []) {
        const stored = keys.map((texts) => texts[position] as string);
        known.set(stored.join('\0'), stored);
        const written = key.map((column, part) => asWritten(column, stored[part] as string));
        known.set(written.join('\0'), stored);
      }
    }
    const given = key.map((column) => rows.of(column));
    const indexes: number[] = [];
    const keys = new Set<Key>();
    for (let index = 0; index < rows.count; index += 1) {
      const stored = known.get(given.map((cells) => cells[index]).join('\0'));
      if (!stored) continue;
      indexes.push(index);
      keys.add(stored);
    }
    return { indexes, keys: [...keys] };
  }
}

/**
 * The text that we send when a callback gives a value back as it got it. A custom converter can
 * lose part of it.
 */
function asWritten(column: BoundColumn, stored: string): string | null {
  try {
    return column.encode(column.spec.codec.decode(stored));
  } catch {
    return stored;
  }
}
