import type { Node } from 'libpg-query';
import { describeOids } from '../../postgres/catalog/describe-tables.js';
import type { LiveTable } from '../../postgres/catalog/live-table.js';
import { select } from '../../postgres/sql/query.js';
import type { TableName } from '../../postgres/sql/quote.js';
import { blockOf, partsOf } from '../../postgres/sql/routine-body.js';
import { kindOf, nameOf, nodesOf, type SqlParser } from '../../postgres/sql/sql-parser.js';
import { writesOf } from '../guard/statement-kinds.js';
import { relationKinds } from './statements/apply-statement.js';
import { isConfinedChange } from './statements/confined.js';
import { searchPathOf } from './statements/search-path.js';
import {
  createdBy,
  nameFromParts,
  nameOfRelation,
  partsOfName,
  sequenceOptionsOf,
  subjectsOf,
} from './statements/tree.js';
import type { EarlyWorkbench } from './statements/workbench.js';

/** Every name in a text, and in the strings in it, which may be code or the names of sequences. */
export function namesIn(parser: SqlParser, sql: string): string[] {
  return (parser.tokens(sql) ?? []).flatMap((token) => {
    if (token.tokenName !== 'SCONST') return nameOf(token) ?? [];
    const quoted = /^(\$[^$]*\$|')(.*)\1$/s.exec(token.text)?.[2] ?? '';
    return quoted === '' ? [] : namesIn(parser, quoted.replaceAll("''", "'"));
  });
}

/** The real tables that the statements alter, write or refer to, and that this role may read. */
export async function tablesChangedBy(
  reading: EarlyWorkbench,
  statements: readonly Node[],
): Promise<LiveTable[]> {
  const { db, overlay, parser } = reading;
  const paths = reading.statements.map(searchPathOf).filter((path) => Array.isArray(path));
  const wanted = statements
    .flatMap((statement) => relationsChangedBy(parser, statement))
    .flatMap((name) =>
      [overlay.homePath, ...paths].flatMap((path) => overlay.find('relation', name, path) ?? []),
    );
  // An index or a sequence brings the table that it belongs to.
  const found = await select<{ oid: string }>(
    db,
    `select distinct coalesce(
       (select indrelid from pg_index where indexrelid = c.oid),
       (select refobjid from pg_depend where relkind = 'S' and classid = 'pg_class'::regclass
          and objid = c.oid and refclassid = classid and deptype in ('a', 'i') limit 1),
       c.oid) as oid
     from unnest($1::name[], $2::name[]) as wanted(schema, name)
     join pg_namespace n on nspname = schema and has_schema_privilege(n.oid, 'usage')
     join pg_class c on relname = name and relnamespace = n.oid
     where nspname not in ('pg_catalog', 'information_schema') order by 1`,
    [wanted.map(({ schema }) => schema), wanted.map(({ name }) => name)],
  );
  const tables = await describeOids(
    db,
    found.map(({ oid }) => oid),
  );
  return tables.filter(({ kind, readable }) => readable && (kind === 'r' || kind === 'p'));
}

/** Whether the data migrations' writes may come to the statement's tables by a way that is new. */
export function opensWay(statement: Node): boolean {
  const isKey = (node: Node): boolean =>
    'Constraint' in node && node.Constraint.contype === 'CONSTR_FOREIGN';
  return isMove(statement) || nodesOf(statement).some(isKey);
}

function isMove(statement: Node): boolean {
  return 'RenameStmt' in statement || 'AlterObjectSchemaStmt' in statement;
}

function relationsChangedBy(parser: SqlParser, statement: Node): TableName[] {
  if ('DropStmt' in statement) {
    const { objects = [], removeType } = statement.DropStmt;
    const end = removeType === 'OBJECT_TRIGGER' ? -1 : undefined;
    return objects.map((object) => nameFromParts(partsOfName(object).slice(0, end)));
  }
  if (isMove(statement) || relationKinds.has(kindOf(statement))) {
    if (!isConfinedChange(statement)) return [];
    const owners = sequenceOptionsOf(statement).filter(({ option }) => option === 'owned_by');
    return [
      ...subjectsOf(statement)
        .filter((relation) => relation !== createdBy(statement))
        .map(nameOfRelation),
      ...owners.map(({ parts }) => nameFromParts(parts.slice(0, -1))),
    ];
  }
  const inner = partsOf(parser, blockOf(statement) ?? '').flatMap((part) => part.statement ?? []);
  return [statement, ...inner].flatMap(writesOf).map(({ relation }) => nameOfRelation(relation));
}
