import type { Node, RangeVar, SelectStmt } from 'libpg-query';
import type { WriteCommand } from '../../postgres/catalog/routines.js';
import type { Call } from '../../postgres/sql/routine-body.js';
import { kindOf, nodesOf } from '../../postgres/sql/sql-parser.js';

/** These do no harm of their own. The writes and the calls inside them are judged one by one. */
const harmless = new Set([
  ...['SelectStmt', 'InsertStmt', 'UpdateStmt', 'DeleteStmt', 'MergeStmt'],
  ...['DoStmt', 'CallStmt', 'DeclareCursorStmt', 'FetchStmt', 'ClosePortalStmt'],
  ...['TransactionStmt', 'VariableSetStmt', 'VariableShowStmt', 'ConstraintsSetStmt'],
  // A notification is sent only at COMMIT, which a sandbox never reaches.
  'NotifyStmt',
]);

/** Read-only mode lets these through, so not even a branch that may not be taken can hold them. */
const passReadOnly = new Set([
  'CheckPointStmt',
  'CopyStmt',
  'ExplainStmt',
  'LoadStmt',
  'PrepareStmt',
]);

export function isHarmless(statement: Node): boolean {
  if ('ExplainStmt' in statement) {
    // EXPLAIN ANALYZE gets CREATE TABLE AS and SELECT INTO past read-only mode.
    const { query } = statement.ExplainStmt;
    if (!query || ('SelectStmt' in query && query.SelectStmt.intoClause)) return false;
    return isHarmless(query);
  }
  if (!('CopyStmt' in statement)) return harmless.has(kindOf(statement));
  return !statement.CopyStmt.is_from && statement.CopyStmt.filename === undefined;
}

export function passesReadOnly(statement: Node): boolean {
  return passReadOnly.has(kindOf(statement));
}

/** A statement that is harmless on copies only. With no relations, it works on all there are. */
export interface Upkeep {
  command: string;
  relations: RangeVar[];
}

export function upkeepOf(statement: Node): Upkeep | undefined {
  if ('LockStmt' in statement) return { command: 'LOCK', relations: relationsIn(statement) };
  if ('ReindexStmt' in statement) return upkeep('REINDEX', [statement.ReindexStmt.relation]);
  if ('ClusterStmt' in statement) return upkeep('CLUSTER', [statement.ClusterStmt.relation]);
  if (!('VacuumStmt' in statement)) return undefined;
  const { is_vacuumcmd: isVacuum, rels = [] } = statement.VacuumStmt;
  // VACUUM cannot run in a transaction, even on a copy.
  if (isVacuum) return undefined;
  const relations = rels.map((node) =>
    'VacuumRelation' in node ? node.VacuumRelation.relation : undefined,
  );
  return upkeep('ANALYZE', relations);
}

function upkeep(command: string, relations: readonly (RangeVar | undefined)[]): Upkeep {
  return { command, relations: relations.filter((relation) => relation !== undefined) };
}

function relationsIn(tree: unknown): RangeVar[] {
  return nodesOf(tree).flatMap((node) => ('RangeVar' in node ? node.RangeVar : []));
}

/** A table on which a statement takes more than ACCESS SHARE. */
export interface Write {
  command: string;
  relation: RangeVar | undefined;
  fires: WriteCommand[];
}

export function writesOf(statement: Node): Write[] {
  const nodes = nodesOf(statement);
  const queryNames = nodes.flatMap((node) =>
    'CommonTableExpr' in node ? node.CommonTableExpr.ctename : [],
  );
  return nodes.flatMap((node): Write | Write[] => {
    if ('UpdateStmt' in node)
      return { command: 'UPDATE', relation: node.UpdateStmt.relation, fires: ['UPDATE'] };
    if ('DeleteStmt' in node)
      return { command: 'DELETE', relation: node.DeleteStmt.relation, fires: ['DELETE'] };
    if ('MergeStmt' in node) {
      return {
        command: 'MERGE',
        relation: node.MergeStmt.relation,
        fires: ['INSERT', 'UPDATE', 'DELETE'],
      };
    }
    if ('InsertStmt' in node) {
      const { relation, onConflictClause } = node.InsertStmt;
      const updates = onConflictClause?.action === 'ONCONFLICT_UPDATE';
      return { command: 'INSERT', relation, fires: updates ? ['INSERT', 'UPDATE'] : ['INSERT'] };
    }
    if (!('SelectStmt' in node)) return [];
    return lockedBy(node.SelectStmt)
      .filter(
        ({ schemaname, relname }) => schemaname !== undefined || !queryNames.includes(relname),
      )
      .map((relation) => ({ command: 'SELECT FOR UPDATE or FOR SHARE', relation, fires: [] }));
  });
}

function lockedBy({ lockingClause = [], fromClause = [] }: SelectStmt): RangeVar[] {
  return lockingClause.flatMap((clause) => {
    const only = relationsIn(clause).map(({ relname }) => relname);
    return fromClause.flatMap((item) => lockedIn(item, only));
  });
}

/** A locking clause reaches into joins and subqueries in FROM, but not into conditions. */
function lockedIn(item: Node | undefined, only: readonly (string | undefined)[]): RangeVar[] {
  if (!item) return [];
  const isMeant = (name: string | undefined): boolean => only.length === 0 || only.includes(name);
  if ('JoinExpr' in item)
    return [item.JoinExpr.larg, item.JoinExpr.rarg].flatMap((side) => lockedIn(side, only));
  if ('RangeVar' in item) {
    return isMeant(item.RangeVar.alias?.aliasname ?? item.RangeVar.relname) ? [item.RangeVar] : [];
  }
  if (!('RangeSubselect' in item)) return [];
  const { alias, subquery } = item.RangeSubselect;
  if (!isMeant(alias?.aliasname) || !subquery || !('SelectStmt' in subquery)) return [];
  return (subquery.SelectStmt.fromClause ?? []).flatMap((inner) => lockedIn(inner, []));
}

/** Functions of the server and its bundled extensions that read-only mode and a rollback let by. */
const lastingFunctions = [
  /^pg_(try_)?advisory_(lock|unlock)/,
  /^pg_(terminate|cancel)_backend$/,
  /^pg_(reload_conf|rotate_logfile|promote|switch_wal|create_restore_point|wal_replay_|log_)/,
  /^pg_(backup_start|backup_stop|start_backup|stop_backup)$/,
  /^pg_(create|copy|drop|sync)_.*replication_slots?$/,
  /^pg_(replication_slot_advance|logical_slot_get_|logical_emit_message)/,
  /^pg_replication_origin_(create|drop|advance|session_setup|session_reset)$/,
  /^pg_stat_(statements_)?reset/,
  /^pg_(restore|clear)_(relation|attribute)_stats$/,
  /^(brin_(de)?summarize_|gin_clean_pending_list|pg_truncate_visibility_map|heap_force_)/,
  /^(lo_export|pg_file_(write|rename|unlink))$/,
  /^dblink(_exec|_connect|_connect_u|_open|_send_query)?$/,
];

export function outlivesRollback({ name, firstArgument }: Call): boolean {
  // The first argument says whether the message is part of the transaction.
  if (name === 'pg_logical_emit_message' && firstArgument === 'true') return false;
  return lastingFunctions.some((pattern) => pattern.test(name));
}
