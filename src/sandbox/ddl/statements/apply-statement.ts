import { quoteText } from '../../../postgres/sql/quote.js';
import { blockOf } from '../../../postgres/sql/routine-body.js';
import { kindOf } from '../../../postgres/sql/sql-parser.js';
import type { DdlStatement } from '../files/parts.js';
import { NotRedirectable } from '../not-redirectable.js';
import { redirectCode } from '../redirect.js';
import { CodeReview } from '../safety/code-review.js';
import { dropObjects } from './drops.js';
import { createFunction } from './functions.js';
import { changeRelations } from './relations.js';
import { moveObject } from './renames.js';
import { searchPathOf, useSearchPath } from './search-path.js';
import { alterEnum, createDomain, createEnum } from './types.js';
import type { Workbench } from './workbench.js';

export const relationKinds: ReadonlySet<string> = new Set([
  ...['CreateStmt', 'CreateTableAsStmt', 'AlterTableStmt', 'TruncateStmt', 'IndexStmt'],
  ...['CreateSeqStmt', 'AlterSeqStmt', 'CreateTrigStmt', 'ViewStmt', 'CompositeTypeStmt'],
]);

export const queryKinds: ReadonlySet<string> = new Set([
  ...['SelectStmt', 'InsertStmt', 'UpdateStmt', 'DeleteStmt', 'MergeStmt', 'DoStmt', 'CallStmt'],
]);

/** These leave every row and every name as it was, so a rehearsal loses nothing without them. */
const inertKinds = new Set(['CommentStmt', 'VacuumStmt', 'ReindexStmt', 'ClusterStmt', 'LockStmt']);

/** Likewise for these settings, of which pg_dump writes most. */
const inertSettings = [
  /_(timeout|mem|workers)$/,
  /^(client_|default_table)/,
  /^(check_function_bodies|row_security|standard_conforming_strings|synchronous_commit|xmloption)$/,
  /^TRANSACTION$/,
];

/** What belongs to a table, and is renamed by a statement on that table. */
const memberKinds = new Set(['OBJECT_COLUMN', 'OBJECT_TABCONSTRAINT', 'OBJECT_TRIGGER']);

/** Applies a statement of a known shape to the stand-ins. Any other is not redirectable. */
export async function applyStatement(bench: Workbench, statement: DdlStatement): Promise<void> {
  const { node, sql } = statement;
  const kind = kindOf(node);
  const path = searchPathOf(node);
  if (path) return useSearchPath(bench, path);
  if (inertKinds.has(kind)) return;
  const setting = 'VariableSetStmt' in node ? node.VariableSetStmt.name : undefined;
  if (inertSettings.some((pattern) => pattern.test(setting ?? ''))) return;
  if (queryKinds.has(kind)) {
    const query = await reviewedQuery(bench, statement);
    if (bench.rows !== 'none') await bench.stretches.run(query, { readOnly: true });
    return;
  }
  if ('CreateTableAsStmt' in node && node.CreateTableAsStmt.objtype !== 'OBJECT_TABLE') {
    throw new NotRedirectable('a materialized view cannot be temporary');
  }
  if ('AlterTableStmt' in node && node.AlterTableStmt.objtype === 'OBJECT_TYPE') {
    throw new NotRedirectable('a composite type has no copy');
  }
  if (relationKinds.has(kind)) return changeRelations(bench, node, sql);
  if ('RenameStmt' in node) {
    const { renameType } = node.RenameStmt;
    if (memberKinds.has(renameType ?? '')) return changeRelations(bench, node, sql);
    return moveObject(bench, { ...node.RenameStmt, kind: renameType });
  }
  if ('AlterObjectSchemaStmt' in node) {
    const move = node.AlterObjectSchemaStmt;
    return moveObject(bench, { ...move, kind: move.objectType });
  }
  if ('DropStmt' in node) return dropObjects(bench, node.DropStmt, sql);
  if ('CreateEnumStmt' in node) return createEnum(bench, node, node.CreateEnumStmt);
  if ('AlterEnumStmt' in node) return alterEnum(bench, node.AlterEnumStmt);
  if ('CreateDomainStmt' in node) return createDomain(bench, node.CreateDomainStmt, sql);
  if ('CreateFunctionStmt' in node) return createFunction(bench, node.CreateFunctionStmt, sql);
  if ('CreateSchemaStmt' in node) {
    const { schemaname, schemaElts } = node.CreateSchemaStmt;
    if (schemaname !== undefined && !schemaElts) return void bench.overlay.schemas.add(schemaname);
  }
  if ('CreateExtensionStmt' in node) {
    const { extname, if_not_exists: mayExist } = node.CreateExtensionStmt;
    const { count } = await bench.db.query('select from pg_extension where extname = $1', [
      extname,
    ]);
    if (mayExist && count > 0) return;
  }
  throw new NotRedirectable('it would act on the real database');
}

/** The text of a query or a write, pointed at the stand-ins and known to keep to them. */
export async function reviewedQuery(
  bench: Workbench,
  { node, sql }: DdlStatement,
): Promise<string> {
  const { db, parser, standIns } = bench;
  const body = blockOf(node);
  const text =
    body === undefined
      ? await redirectCode(bench, sql)
      : `do ${quoteText(await redirectCode(bench, body, { kind: 'plpgsql' }))}`;
  const [statement] = parser.statements(text) ?? [];
  if (!statement) throw new NotRedirectable('a name in it cannot be pointed at a copy');
  await new CodeReview(db, parser, { readOnly: true, sequenceOf: standIns.sequenceOf }).query(
    statement,
    text,
  );
  return text;
}
