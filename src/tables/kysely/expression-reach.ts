import type { OperationNode } from 'kysely';
import { DatamigError } from '../../errors/datamig-error.js';
import { type Reach, reachOfReads } from '../../postgres/catalog/reach.js';
import { isServerError } from '../../postgres/connection/server-error.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import { isAmong, sqlClass } from '../../postgres/sql/sql-state.js';
import type { BoundTable, BoundTables } from '../bound-table.js';
import { BindingCompiler } from './binding-compiler.js';

/** The fields of a node in the output of EXPLAIN that matter here. */
interface PlanNode {
  'Parent Relationship'?: string;
  'Relation Name'?: string;
  Schema?: string;
  Plans?: PlanNode[];
}

/** An expression with none of these is made of the row's own columns, values and operators. */
const openEndedNodes = new Set(['RawNode', 'SelectQueryNode', 'FunctionNode']);

/**
 * The classes of SQLSTATE for a statement that is wrong in itself, as against a fault on the way.
 */
const invalidStatement = [
  sqlClass.featureNotSupported,
  sqlClass.dataException,
  sqlClass.invalidSchemaName,
  sqlClass.syntaxOrAccess,
];

/**
 * What a step's filter or `set` value reads besides the row that it is computed for. The planner is
 * asked, so raw SQL and views count. It must be called inside a transaction.
 */
export async function reachOfExpression(
  db: Queryable,
  tables: BoundTables,
  scanned: BoundTable,
  node: OperationNode,
): Promise<Reach> {
  const nothing: Reach = { tables: new Set(), unbounded: false, volatile: false };
  if (!isOpenEnded(node)) return nothing;
  const parameters = new Parameters();
  const expression = compile(tables, scanned, node, parameters);
  if (expression === undefined) return { ...nothing, unbounded: true };
  if (/^\s*default\s*$/i.test(expression)) return nothing;
  const alias = quoteName(scanned.tableKey);
  // In the select list, a subquery stays a subplan. In a WHERE it could become a join, or vanish.
  const query = `select (${expression}\n) from only ${scanned.sql} as ${alias}`;
  const text = await explain(db, query, parameters.values);
  // The step's own statement will say what is wrong, unless an earlier step puts it right.
  if (text === undefined) return { ...nothing, unbounded: true };
  const [{ Plan: plan }]: [{ Plan: PlanNode }] = JSON.parse(text);
  const oids = await findScanned(db, scansOfSubplans(plan, false));
  return reachOfReads(db, oids, textsOf(plan).join('\n'));
}

/**
 * Gives nothing for an expression that names a table which is undeclared, or has yet to be created.
 */
function compile(
  tables: BoundTables,
  scanned: BoundTable,
  node: OperationNode,
  parameters: Parameters,
): string | undefined {
  try {
    return new BindingCompiler(tables, { scanned }).fragment(node, parameters);
  } catch (error) {
    if (error instanceof DatamigError) return undefined;
    throw error;
  }
}

function isOpenEnded(node: unknown): boolean {
  if (typeof node !== 'object' || node === null) return false;
  const kind: unknown = Reflect.get(node, 'kind');
  if (kind === 'ValueNode' || kind === 'PrimitiveValueListNode') return false;
  return openEndedNodes.has(String(kind)) || Object.values(node).some(isOpenEnded);
}

async function explain(
  db: Queryable,
  query: string,
  values: readonly unknown[],
): Promise<string | undefined> {
  await db.query('savepoint datamig_explain');
  let text: string | undefined;
  try {
    const { rows } = await db.query(`explain (verbose, costs off, format json) ${query}`, values);
    text = rows[0]?.[0] ?? undefined;
  } catch (error) {
    if (!isServerError(error) || !isAmong(error.code, invalidStatement)) throw error;
    await db.query('rollback to datamig_explain');
  }
  await db.query('release datamig_explain');
  return text;
}

function scansOfSubplans(node: PlanNode, isInside: boolean): PlanNode[] {
  const relationship = node['Parent Relationship'];
  const isSubplan = isInside || relationship === 'SubPlan' || relationship === 'InitPlan';
  const below = (node.Plans ?? []).flatMap((child) => scansOfSubplans(child, isSubplan));
  if (isSubplan && node['Relation Name'] !== undefined) return [node, ...below];
  return below;
}

async function findScanned(db: Queryable, scans: readonly PlanNode[]): Promise<string[]> {
  if (scans.length === 0) return [];
  const found = await select<{ oid: string }>(
    db,
    `select distinct c.oid from unnest($1::name[], $2::name[]) as scan(schema, name)
     join pg_class c on relname = scan.name join pg_namespace n on n.oid = relnamespace
     where nspname = scan.schema or (scan.schema = 'pg_temp' and n.oid = pg_my_temp_schema())`,
    [scans.map((scan) => scan.Schema), scans.map((scan) => scan['Relation Name'])],
  );
  return found.map(({ oid }) => oid);
}

/** Every expression in a plan, with the calls that views have brought in. */
function textsOf(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  if (typeof value !== 'object' || value === null) return [];
  return Object.values(value).flatMap(textsOf);
}
