import { quoteTable } from '../postgres/sql/quote.js';

/** The quoted names of the ledger's tables. They have a prefix, as others may share the schema. */
export interface LedgerTables {
  schema: string;
  format: string;
  records: string;
  checkpoints: string;
  pauses: string;
  picks: string;
  badRows: string;
  params: string;
  undo: string;
  undoValues: string;
  /** These two are views of `undoValues`. */
  undoEntries: string;
  undoSizes: string;
}

export function ledgerTables(schema: string): LedgerTables {
  const table = (name: string): string => quoteTable({ schema, name: `ledger_${name}` });
  return {
    schema,
    format: table('format'),
    records: table('records'),
    checkpoints: table('checkpoints'),
    pauses: table('pauses'),
    picks: table('picks'),
    badRows: table('bad_rows'),
    params: table('params'),
    undo: table('undo'),
    undoValues: table('undo_values'),
    undoEntries: table('undo_entries'),
    undoSizes: table('undo_sizes'),
  };
}
