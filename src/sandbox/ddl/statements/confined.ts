import type { AlterTableType, Node } from 'libpg-query';
import { kindOf, nodesOf } from '../../../postgres/sql/sql-parser.js';
import { inTemp } from '../../temp-names.js';
import { NotRedirectable } from '../not-redirectable.js';
import { codeOfRewrite, codeOfTruncate } from '../safety/code-catalog.js';
import { CodeReview } from '../safety/code-review.js';
import { partsOfName, sequenceOptionsOf, subjectsOf } from './tree.js';
import type { Workbench } from './workbench.js';

/** The parts of ALTER TABLE that touch nothing but the relations which the statement names. */
const confinedChanges = new Set<AlterTableType | undefined>([
  ...(['AT_AddColumn', 'AT_DropColumn', 'AT_AlterColumnType', 'AT_ColumnDefault'] as const),
  ...(['AT_SetNotNull', 'AT_DropNotNull', 'AT_SetExpression', 'AT_DropExpression'] as const),
  ...(['AT_AddIdentity', 'AT_SetIdentity', 'AT_DropIdentity'] as const),
  ...(['AT_AddConstraint', 'AT_AlterConstraint', 'AT_ValidateConstraint'] as const),
  ...(['AT_DropConstraint', 'AT_AddInherit', 'AT_DropInherit'] as const),
  ...(['AT_AttachPartition', 'AT_DetachPartition'] as const),
  ...(['AT_EnableTrig', 'AT_EnableAlwaysTrig', 'AT_EnableReplicaTrig', 'AT_DisableTrig'] as const),
  ...(['AT_EnableTrigAll', 'AT_DisableTrigAll'] as const),
  ...(['AT_EnableTrigUser', 'AT_DisableTrigUser'] as const),
  ...(['AT_SetStatistics', 'AT_SetStorage', 'AT_SetCompression', 'AT_SetOptions'] as const),
  ...(['AT_ResetOptions', 'AT_SetRelOptions', 'AT_ResetRelOptions'] as const),
  ...(['AT_ClusterOn', 'AT_DropCluster', 'AT_ReplicaIdentity'] as const),
]);

/** These check the old rows against constraints that the table already has. */
const recheckingChanges = ['AT_AlterColumnType', 'AT_ValidateConstraint', 'AT_SetExpression'];

/** These store their code, and run none of it. */
const storing = new Set([
  'CreateTrigStmt',
  'ViewStmt',
  'CreateFunctionStmt',
  'RenameStmt',
  'DropStmt',
]);

/**
 * Runs DDL that comes from a file. It goes by the text that the server will get, and trusts no
 * rewriting: each object that the statement can lock must be named as one in the temp schema.
 */
export async function runConfined(bench: Workbench, sql: string): Promise<void> {
  const { db, parser } = bench;
  const [statement] = parser.statements(sql) ?? [];
  if (!statement || !schemasOf(statement).every((schema) => schema === 'pg_temp')) {
    throw new NotRedirectable('a name in it cannot be pointed at a copy');
  }
  assertConfinedChanges(statement);
  const review = new CodeReview(db, parser, {
    readOnly: false,
    sequenceOf: bench.standIns.sequenceOf,
  });
  if (storing.has(kindOf(statement))) await review.definition(statement);
  else {
    await review.writes(statement);
    await review.expression(sql, dormantDefaults(statement));
    await review.expression((await storedCodeOf(bench, statement)).join(';\n'));
  }
  await bench.stretches.run(sql, { readOnly: false });
}

export function isConfinedChange(statement: Node): boolean {
  return changesOf(statement).every((change) => confinedChanges.has(change));
}

export function assertConfinedChanges(statement: Node): void {
  if (!isConfinedChange(statement)) throw new NotRedirectable('a copy cannot have that property');
}

function changesOf(statement: Node): (AlterTableType | undefined)[] {
  return nodesOf(statement).flatMap((node) =>
    'AlterTableCmd' in node ? [node.AlterTableCmd.subtype] : [],
  );
}

function schemasOf(statement: Node): (string | undefined)[] {
  const schemas = subjectsOf(statement).map(({ schemaname }) => schemaname);
  for (const { parts } of sequenceOptionsOf(statement)) schemas.push(parts[0]);
  const first = (name: Node | Node[] | undefined): string | undefined => partsOfName(name).at(-2);
  if ('CreateFunctionStmt' in statement) return [first(statement.CreateFunctionStmt.funcname)];
  if ('CreateDomainStmt' in statement) schemas.push(first(statement.CreateDomainStmt.domainname));
  if ('DropStmt' in statement) schemas.push(...(statement.DropStmt.objects ?? []).map(first));
  return schemas.length > 0 ? schemas : [undefined];
}

function storedCodeOf({ db }: Workbench, statement: Node): Promise<string[]> {
  const tables = subjectsOf(statement).map(({ relname = '' }) => inTemp(relname));
  if ('TruncateStmt' in statement) return codeOfTruncate(db, tables);
  const rechecks = changesOf(statement).some((change) => recheckingChanges.includes(change ?? ''));
  return codeOfRewrite(db, tables, rechecks);
}

/** A default is worked out at once only for a column that is added to a table. */
function dormantDefaults(statement: Node): Set<number> {
  const defaults = nodesOf(statement).flatMap((node) => {
    if ('AlterTableCmd' in node && node.AlterTableCmd.subtype === 'AT_ColumnDefault') return node;
    const isDefault = 'Constraint' in node && node.Constraint.contype === 'CONSTR_DEFAULT';
    return isDefault && !('AlterTableStmt' in statement) ? node : [];
  });
  return new Set(
    nodesOf(defaults).flatMap((node) => ('FuncCall' in node ? (node.FuncCall.location ?? []) : [])),
  );
}
