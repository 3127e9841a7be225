import type { ResTarget } from 'libpg-query';
import type { LiveColumn } from '../../postgres/catalog/live-table.js';
import { quoteName } from '../../postgres/sql/quote.js';
import { notUndoable, useBuilders } from '../not-undoable.js';
import { columnsOf, type UndoTable } from '../undo-catalog.js';
import { textOf } from '../value-text.js';
import type { FoundWrite } from './find-writes.js';
import type { TextEdit } from './text-edits.js';

/** How a write is made to return the text of its rows as they were and as they are. */
export interface ReturnedValues {
  /** What to add to its RETURNING. */
  items: string[];
  edits: TextEdit[];
  /** These give SQL in terms of the returned columns. */
  before(column: LiveColumn): string;
  after(column: LiveColumn): string;
  /** The condition that an upsert found the row. */
  existed: string;
}

export interface WantedValues {
  before: readonly LiveColumn[];
  after: readonly LiveColumn[];
}

export function returnedValues(
  write: FoundWrite,
  table: UndoTable,
  wanted: WantedValues,
  { number, hasReturningOld }: { number: number; hasReturningOld: boolean },
): ReturnedValues {
  const { alias, relname = '' } = write.relation;
  const row = columnsOf(quoteName(alias?.aliasname ?? relname));
  const before = (column: LiveColumn): string => `datamig_before_${column.number}`;
  const after = (column: LiveColumn): string => `datamig_after_${column.number}`;
  const items = wanted.after.map((each) => `${textOf(each, row(each.name))} as ${after(each)}`);
  const returned = { items, edits: [], before, after, existed: 'datamig_existed' };

  if (write.assignments.length === 0) {
    items.push(
      ...wanted.before.map((each) => `${textOf(each, row(each.name))} as ${before(each)}`),
    );
    return returned;
  }
  if (hasReturningOld) {
    const old = columnsOf('old');
    items.push(
      ...wanted.before.map((each) => `${textOf(each, old(each.name))} as ${before(each)}`),
    );
    if (write.command === 'INSERT') items.push('old.ctid is not null as datamig_existed');
    return returned;
  }

  // Before PostgreSQL 18, RETURNING cannot see the old row, but SET can. The server computes a
  // row's SET just before its RETURNING, and once more if it had to wait for another transaction.
  // So SET leaves the old values in a setting, and RETURNING takes them from there.
  const setting = `'datamig.before_${number}'`;
  const texts = wanted.before.map((each) => textOf(each, row(each.name)));
  const note = `set_config(${setting}, array[${texts.join(', ')}]::text, true)`;
  items.push(
    `nullif(current_setting(${setting}, true), '')::text[] as datamig_before`,
    `set_config(${setting}, '', true) as datamig_cleared`,
  );
  return {
    ...returned,
    edits: alongWithFirstValue(write, table, note),
    before: (column) => `(datamig_before[${wanted.before.indexOf(column) + 1}] collate "C")`,
    existed: 'datamig_before is not null',
  };
}

/** Has the first assignment also compute `note`, and keeps its value and its type. */
function alongWithFirstValue(write: FoundWrite, { live }: UndoTable, note: string): TextEdit[] {
  const [target] = write.assignments;
  const column = live.columns.find(({ name }) => name === target?.name);
  // The server will say that there is no such column.
  if (!column) return [];
  const value = target?.val;
  const span = write.firstValue;
  if (!span || !value || 'MultiAssignRef' in value || (target.indirection && isUntyped(target))) {
    throw notUndoable(
      'Undo cannot store an UPDATE whose SET begins with several columns, or with part of one',
      useBuilders,
    );
  }
  const { start, end } = span;
  const open = `case when ${note} is not null then `;
  if ('SetToDefault' in value) {
    if (column.hasDefault && (column.defaultSql === null || column.computed)) {
      throw notUndoable(
        `Undo cannot store an UPDATE whose SET begins with the DEFAULT of ${column.name}`,
        'Put another column first.',
      );
    }
    return [{ start, end, text: `${open}${column.defaultSql ?? `null::${column.plainType}`} end` }];
  }
  const close = isUntyped(target) ? ` else null::${column.plainType} end` : ' end';
  return [
    { start, end: start, text: ` ${open}` },
    { start: end, end, text: `${close} ` },
  ];
}

/** Whether the value takes its type from the column that it is assigned to. */
function isUntyped({ val }: ResTarget): boolean {
  if (!val) return false;
  if ('A_Const' in val) return val.A_Const.isnull === true || val.A_Const.sval !== undefined;
  return 'ParamRef' in val || 'RowExpr' in val;
}
