import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import { columnList } from '../../tables/bound-table.js';
import { ColumnArrays } from '../../tables/rows/column-arrays.js';
import { versionColumn } from '../../tables/rows/row-version.js';
import {
  changingPlaces,
  dropComputed,
  updateStatement,
  watchedColumns,
} from '../../tables/rows/update-statement.js';
import type { ActionSetup } from '../actions/batch-action.js';
import { nodesOf } from '../scan/step-traits.js';
import { inWindow, type Window } from '../scan/window.js';
import type { MappedRows } from './mapped-rows.js';

type Statement = [text: string, values: readonly unknown[]];

/** A batch's statements, made while the server was still busy with the batch before. */
export interface AheadWrite {
  /** All the window's matching rows, each with its version after its columns. */
  rows: MappedRows;
  /** The places of those that have anything to write. */
  patched: readonly number[];
  /** Gives true if the rows that pass the filters are still these very ones. */
  check: Statement;
  /** They write only the rows that still have their version. */
  updates: Statement[];
}

export function planAheadWrite(setup: ActionSetup, window: Window, rows: MappedRows): AheadWrite {
  const { table } = setup.space;
  const version = versionColumn(table);
  const versions = rows.texts.map((text) => text[version.index]);
  const patches = new ColumnArrays(table, rows.texts.length);
  for (const [column, cells] of rows.patches.cells) patches.cells.set(column, cells);
  patches.cells.set(version, versions);
  dropComputed(patches);

  const patched = changingPlaces(patches);
  const changing = patches.pick(patched);
  const isSameVersion = `t.${version.sql} = v.c${version.index}`;
  const updates = changing.statements(watchedColumns(changing)).map((indexes): Statement => {
    const parameters = new Parameters();
    const text = updateStatement(changing.pick(indexes), window, [isSameVersion], parameters);
    return [text, parameters.values];
  });

  const alias = quoteName(table.tableKey);
  const parameters = new Parameters();
  const text = `select array(
      select ${alias}.xmin ${pickedRows(setup, window, parameters)}
      order by ${columnList(setup.space.key, alias)}
    ) = ${parameters.add(`{${versions.join(',')}}`, 'xid[]')}`;
  return { rows, patched, check: [text, parameters.values], updates };
}

/** The FROM and WHERE for a window's rows that pass the filters. */
export function pickedRows(
  { context, space: { table }, traits }: ActionSetup,
  window: Window,
  parameters: Parameters,
): string {
  const filters = nodesOf(traits.filters);
  const condition = inWindow(context.bound.tables, table, window, filters, parameters);
  return `from ${table.sql} as ${quoteName(table.tableKey)} where ${condition}`;
}
