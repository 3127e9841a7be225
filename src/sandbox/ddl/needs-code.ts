import { select } from '../../postgres/sql/query.js';
import { blockOf } from '../../postgres/sql/routine-body.js';
import { kindOf } from '../../postgres/sql/sql-parser.js';
import { type Code, readCode } from '../code/code.js';
import type { DdlStatement } from './files/parts.js';
import { queryKinds, relationKinds } from './statements/apply-statement.js';
import { bodyOf } from './statements/functions.js';
import { nameIn } from './statements/tree.js';
import type { EarlyWorkbench } from './statements/workbench.js';

/** The code in a statement, for the sandbox to follow to the tables and sequences that it needs. */
export function codeOf({ parser, overlay }: EarlyWorkbench, { node, sql }: DdlStatement): Code[] {
  const { path } = overlay;
  const block = blockOf(node);
  if (block !== undefined) return [readCode(parser, block, { kind: 'plpgsql', path })];
  const whole = readCode(parser, sql, { kind: 'sql', path });
  if (queryKinds.has(kindOf(node))) return [whole];
  if ('CreateFunctionStmt' in node) {
    const body = bodyOf(node.CreateFunctionStmt, path);
    return [body ? readCode(parser, body.text, body.origin) : whole];
  }
  // DDL has words such as ON DELETE, which would pass for writes.
  if (!relationKinds.has(kindOf(node)) && !('CreateDomainStmt' in node)) return [];
  return [{ ...whole, tables: whole.tables.filter(({ use }) => use === 'read') }];
}

/** The OIDs of the real functions that are replaced or dropped. Each needs a twin to begin with. */
export async function routinesToChange({
  db,
  overlay,
  statements,
}: EarlyWorkbench): Promise<string[]> {
  const names = statements.flatMap((statement) => {
    if ('CreateFunctionStmt' in statement) return [statement.CreateFunctionStmt.funcname];
    return 'DropStmt' in statement ? (statement.DropStmt.objects ?? []).map((one) => [one]) : [];
  });
  const routines = names.flatMap((name) => overlay.find('function', nameIn(name)) ?? []);
  const found = await select<{ oid: string }>(
    db,
    `select p.oid from unnest($1::name[], $2::name[]) as wanted(schema, name)
     join pg_namespace n on nspname = schema and nspname <> 'pg_catalog'
     join pg_proc p on proname = name and pronamespace = n.oid`,
    [routines.map(({ schema }) => schema), routines.map(({ name }) => name)],
  );
  return found.map(({ oid }) => oid);
}
