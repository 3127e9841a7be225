import type { Node } from 'libpg-query';
import { type Queryable, selectOne } from '../../../postgres/sql/query.js';
import { quoteNames, quoteText } from '../../../postgres/sql/quote.js';
import { nodesOf } from '../../../postgres/sql/sql-parser.js';
import { nameIn } from './tree.js';
import { runOwn, type Workbench } from './workbench.js';

/** The search path that a statement sets: by SET, or by `set_config` as pg_dump writes it. */
export function searchPathOf(statement: Node): string[] | 'default' | undefined {
  if ('VariableSetStmt' in statement) {
    const { name, args } = statement.VariableSetStmt;
    if (name !== 'search_path') return undefined;
    return args ? args.flatMap(textOf) : 'default';
  }
  if (!('SelectStmt' in statement) || statement.SelectStmt.targetList?.length !== 1) return;
  const call = nodesOf(statement).find((node) => 'FuncCall' in node)?.FuncCall;
  if (nameIn(call?.funcname).name !== 'set_config') return undefined;
  const [setting, value] = call?.args?.flatMap(textOf) ?? [];
  return setting === 'search_path' && value !== undefined ? splitPath(value) : undefined;
}

function textOf(node: Node): string[] {
  return 'A_Const' in node && node.A_Const.sval ? [node.A_Const.sval.sval ?? ''] : [];
}

function splitPath(setting: string): string[] {
  return [...setting.matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g)].map(
    ([bare, quoted]) => quoted?.replaceAll('""', '"') ?? bare.toLowerCase(),
  );
}

/** Unlike `current_schemas`, it has the schemas that a schema migration is yet to make. */
export async function readSearchPath(db: Queryable): Promise<string[]> {
  const { setting, role } = await selectOne<{ setting: string; role: string }>(
    db,
    "select current_setting('search_path') as setting, current_user as role",
  );
  return splitPath(setting).map((schema) => (schema === '$user' ? role : schema));
}

/** The temp schema is left out, and so comes first. */
export async function useSearchPath(bench: Workbench, path: string[] | 'default'): Promise<void> {
  const schemas = path === 'default' ? bench.overlay.homePath : path;
  const setting = quoteNames(schemas.filter((schema) => schema !== '' && schema !== 'pg_temp'));
  await runOwn(bench, `select set_config('search_path', ${quoteText(setting)}, true)`);
  bench.overlay.path = await readSearchPath(bench.db);
}
