import type { Node } from 'libpg-query';
import { DatamigError } from '../../../errors/datamig-error.js';
import type { Warning } from '../../../errors/warning.js';
import type { Queryable } from '../../../postgres/sql/query.js';
import type { TableName } from '../../../postgres/sql/quote.js';
import { nodesOf, type SqlParser } from '../../../postgres/sql/sql-parser.js';
import { createdBy, nameIn, nameOfRelation } from '../statements/tree.js';
import type { DdlFile } from './ddl-file.js';
import { parseFile } from './parse-file.js';
import { type DdlPart, statementsOf } from './parts.js';
import { isApplied, readToolHistory } from './tool-history.js';

/** A schema migration that is yet to be applied. */
export interface PendingFile {
  label: string;
  parts: DdlPart[];
}

/** A relation or an enum, or a column of a table. */
interface Made extends TableName {
  column?: string | undefined;
}

/** Leaves out the files that the database has had already, and reads the others. */
export async function pendingFiles(
  db: Queryable,
  parser: SqlParser,
  files: readonly DdlFile[],
  { tenant, warn }: { tenant: string | undefined; warn(warning: Warning): void },
): Promise<PendingFile[]> {
  const history = await readToolHistory(db, files, tenant);
  const unrecorded = files.filter(
    (file) => !file.isNamed && isApplied(file, history) === undefined,
  );
  const guessed = await seeminglyApplied(db, parser, unrecorded);
  const last = guessed.at(-1);
  if (last) {
    const message =
      'No history table says which schema migrations are applied. ' +
      `What ${last.label} makes exists, so it and those before it are left out.`;
    warn({ code: 'ALREADY_APPLIED', message });
  }
  return files
    .filter((file) => !isApplied(file, history) && !guessed.includes(file))
    .map((file) => ({ label: file.label, parts: parseFile(parser, file) }));
}

/**
 * The files up to the last one of which the database has all that it makes. What any file drops or
 * renames proves nothing, since it may be there from before.
 */
async function seeminglyApplied(
  db: Queryable,
  parser: SqlParser,
  files: readonly DdlFile[],
): Promise<DdlFile[]> {
  const statements = files.map((file) => readableStatements(parser, file));
  const unsure = new Set(statements.flat().flatMap(namesRemovedBy));
  for (let count = files.length; count > 0; count -= 1) {
    const evidence = (statements[count - 1] ?? [])
      .flatMap(madeBy)
      .filter(({ name, column }) => !unsure.has(name) && !unsure.has(`${name}.${column}`));
    if (evidence.length > 0 && (await allExist(db, evidence))) return files.slice(0, count);
  }
  return [];
}

/** A file that cannot be read matters only if it turns out to be pending. */
function readableStatements(parser: SqlParser, file: DdlFile): Node[] {
  try {
    return statementsOf(parseFile(parser, file)).map(({ node }) => node);
  } catch (error) {
    if (error instanceof DatamigError) return [];
    throw error;
  }
}

function madeBy(statement: Node): Made[] {
  const created = createdBy(statement);
  const isReplaced = 'ViewStmt' in statement && statement.ViewStmt.replace;
  if (created && created.relpersistence !== 't' && !isReplaced) return [nameOfRelation(created)];
  if ('CreateEnumStmt' in statement) return [nameIn(statement.CreateEnumStmt.typeName)];
  if ('IndexStmt' in statement) {
    const { idxname: name, relation } = statement.IndexStmt;
    return name === undefined ? [] : [{ schema: relation?.schemaname, name }];
  }
  if ('RenameStmt' in statement) {
    const { renameType, relation, newname = '' } = statement.RenameStmt;
    if (renameType === 'OBJECT_TABLE') return [{ schema: relation?.schemaname, name: newname }];
    return renameType === 'OBJECT_COLUMN' ? [{ ...nameOfRelation(relation), column: newname }] : [];
  }
  if (!('AlterTableStmt' in statement)) return [];
  const table = nameOfRelation(statement.AlterTableStmt.relation);
  return nodesOf(statement).flatMap((node) =>
    'ColumnDef' in node && node.ColumnDef.colname
      ? { ...table, column: node.ColumnDef.colname }
      : [],
  );
}

/** Objects by their names, and columns as `table.column`. */
function namesRemovedBy(statement: Node): string[] {
  if ('DropStmt' in statement) {
    return statement.DropStmt.objects?.map((object) => nameIn(object).name) ?? [];
  }
  if ('RenameStmt' in statement) {
    const { relation, object, subname } = statement.RenameStmt;
    const name = relation?.relname ?? nameIn(object).name;
    return [subname === undefined ? name : `${name}.${subname}`];
  }
  if (!('AlterTableStmt' in statement)) return [];
  const table = statement.AlterTableStmt.relation?.relname;
  return nodesOf(statement).flatMap((node) => {
    if (!('AlterTableCmd' in node)) return [];
    const { subtype, name = '' } = node.AlterTableCmd;
    if (subtype === 'AT_DropColumn') return `${table}.${name}`;
    return subtype === 'AT_DropConstraint' ? name : [];
  });
}

/** It goes by the catalog, since looking a name up would need USAGE of its schema. */
async function allExist(db: Queryable, objects: readonly Made[]): Promise<boolean> {
  const { count } = await db.query(
    `select from unnest($1::name[], $2::name[], $3::name[]) as made(schema, name, field)
     where not exists (
       select from pg_namespace n
       where (nspname = schema or schema is null and nspname = any(current_schemas(false)))
         and (field is null
           and exists (select from pg_type where typname = made.name and typnamespace = n.oid)
           or exists (
             select from pg_class c where relname = made.name and relnamespace = n.oid and (
               field is null
               or exists (select from pg_attribute where attrelid = c.oid and attname = field)))))`,
    [
      objects.map(({ schema }) => schema ?? null),
      objects.map(({ name }) => name),
      objects.map(({ column }) => column ?? null),
    ],
  );
  return count === 0;
}
