import { hasCode, messageOf } from '../../errors/datamig-error.js';
import { serverErrorOf } from '../../postgres/connection/server-error.js';
import { nodesOf } from '../../postgres/sql/sql-parser.js';
import { isAmong, sqlState } from '../../postgres/sql/sql-state.js';
import { missOf } from '../reach/lessons.js';
import type { AheadOptions } from './ahead-options.js';
import type { DdlStatement } from './files/parts.js';

/** How a statement fails that needs what a skipped one would have made. */
const lackingStates = [
  sqlState.undefinedTable,
  sqlState.undefinedColumn,
  sqlState.undefinedObject,
  sqlState.undefinedFunction,
  sqlState.invalidSchemaName,
];

/** How a statement fails that a foreign key stands in the way of. */
const blockedStates = [sqlState.dependentObjectsStillExist, sqlState.datatypeMismatch];
const dropsKeys = /\bdrop\s+(constraint|column|table|schema)\b/i;

/** Why a statement that has failed on the copies may go through in the real database, if it may. */
export function excuseFor(
  error: unknown,
  statement: DdlStatement,
  skipped: readonly DdlStatement[],
  rows: AheadOptions['rows'],
): string | undefined {
  const miss = missOf(error);
  if (miss) return `it reaches ${miss.label}, which has no copy`;
  const state = (hasCode(error, 'SQL_ERROR') ? error.sqlState : serverErrorOf(error)?.code) ?? '';
  if (state === sqlState.insufficientPrivilege) return 'this role lacks a privilege for it';
  if (state === sqlState.readOnlyTransaction) return 'it would write to the real database';
  if (state === sqlState.foreignKeyViolation && rows === 'sample') {
    return 'the sample lacks a row that it refers to';
  }
  if (state === sqlState.undefinedObject && changes(statement, /^AT_(Enable|Disable).*Trig$/)) {
    return 'the copy lacks that trigger';
  }
  if (state === sqlState.wrongObjectType && changes(statement, /^AT_AlterConstraint$/)) {
    return 'that key is mirrored by triggers on the copy';
  }
  if (isAmong(state, blockedStates)) {
    const dropper = skipped.findLast(({ sql }) => dropsKeys.test(sql));
    return dropper && `the statement at ${dropper.source} may drop what is in its way`;
  }
  if (!isAmong(state, lackingStates)) return undefined;
  const maker = skipped.findLast((earlier) => mayMake(earlier, messageOf(error)));
  return maker && `it needs what the statement at ${maker.source} makes`;
}

function changes({ node }: DdlStatement, pattern: RegExp): boolean {
  return nodesOf(node).some(
    (part) => 'AlterTableCmd' in part && pattern.test(part.AlterTableCmd.subtype ?? ''),
  );
}

/** An extension makes what its statement does not name. Any other statement names what it makes. */
function mayMake({ node, sql }: DdlStatement, message: string): boolean {
  if ('CreateExtensionStmt' in node) return true;
  if ('GrantStmt' in node) return false;
  const lacking = /^[a-z ]+? "?(?:[^\s".(]+\.)?([\p{L}\p{N}_]+)(?:["(]| does not)/u.exec(
    message,
  )?.[1];
  return lacking === undefined || new RegExp(`\\b${lacking}\\b`, 'iu').test(sql);
}
