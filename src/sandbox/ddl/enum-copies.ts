import type { Node } from 'libpg-query';
import { select } from '../../postgres/sql/query.js';
import { quoteTable, type TableName } from '../../postgres/sql/quote.js';
import type { Copies } from '../copy/copy.js';
import { redirectTypes } from '../redirect/redirect.js';
import type { StandIns } from '../redirect/stand-ins.js';
import { inTemp, type TempNames } from '../temp-names.js';
import { nameIn } from './statements/tree.js';
import { enumStatement } from './statements/types.js';
import type { EarlyWorkbench } from './statements/workbench.js';

/**
 * Names a copy of each real enum that the files change, and gives the statements that make them.
 * They must run before anything that uses those types is made.
 */
export async function planEnumCopies(reading: EarlyWorkbench, names: TempNames): Promise<string[]> {
  const { db, overlay, statements } = reading;
  const wanted = statements.flatMap(typesChangedBy);
  const enums = await select<{ schema: string; name: string; labels: string[] }>(
    db,
    `select nspname as schema, typname as name,
       array(select enumlabel from pg_enum where enumtypid = t.oid order by enumsortorder) as labels
     from pg_type t join pg_namespace n on n.oid = typnamespace
     where typtype = 'e' and typname = any($1::name[]) and has_schema_privilege(n.oid, 'usage')`,
    [wanted.map(({ name }) => name)],
  );
  return enums.flatMap(({ schema, name, labels }) => {
    const isMeant = (other: TableName): boolean =>
      other.name === name && (other.schema ?? overlay.find('type', other)?.schema) === schema;
    if (!wanted.some(isMeant)) return [];
    const identity = { space: 'type' as const, schema, name };
    const type = { ...identity, temp: overlay.claim(identity) };
    overlay.add(type);
    return [
      enumStatement(reading, type, labels, statements),
      ...castStatements(quoteTable(type), inTemp(type.temp), names),
      ...castStatements(inTemp(type.temp), quoteTable(type), names),
    ];
  });
}

/** The OIDs of the functions that take or give a copied enum. Only a twin knows its new values. */
export async function routinesOfEnums({ db, overlay }: EarlyWorkbench): Promise<string[]> {
  const enums = overlay.entries.filter(({ space, temp }) => space === 'type' && temp !== undefined);
  const found = await select<{ oid: string }>(
    db,
    `select distinct objid as oid from pg_type t join pg_depend on refobjid in (t.oid, typarray)
     where t.oid = any($1::regtype[]) and refclassid = 'pg_type'::regclass
       and classid = 'pg_proc'::regclass`,
    [enums.map(quoteTable)],
  );
  return found.map(({ oid }) => oid);
}

/** Real rows go into the copies by one cast, and their values into real functions by the other. */
function castStatements(from: string, to: string, names: TempNames): string[] {
  const convert = `${inTemp(names.spare())}(${from})`;
  return [
    `create function ${convert} returns ${to} immutable language sql return $1::text::${to}`,
    `create cast (${from} as ${to}) with function ${convert} as implicit`,
  ];
}

function typesChangedBy(statement: Node): TableName[] {
  if ('AlterEnumStmt' in statement) return [nameIn(statement.AlterEnumStmt.typeName)];
  if ('RenameStmt' in statement && statement.RenameStmt.renameType === 'OBJECT_TYPE') {
    return [nameIn(statement.RenameStmt.object)];
  }
  if ('AlterObjectSchemaStmt' in statement) {
    const { objectType, object } = statement.AlterObjectSchemaStmt;
    return objectType === 'OBJECT_TYPE' ? [nameIn(object)] : [];
  }
  if (!('DropStmt' in statement) || statement.DropStmt.removeType !== 'OBJECT_TYPE') return [];
  return statement.DropStmt.objects?.map(nameIn) ?? [];
}

/** An enum's bare name finds its copy. One that is off the search path is written in full. */
export function useEnumCopies(copies: Copies, standIns: StandIns): void {
  if (standIns.types.size === 0) return;
  const retyped = (sql: string): string => redirectTypes(sql, standIns);
  for (const { real } of copies.values()) {
    for (const column of real.columns) {
      column.type = retyped(column.type);
      column.defaultSql &&= retyped(column.defaultSql);
    }
    for (const index of real.indexes) {
      index.method = retyped(index.method);
      index.constraint &&= retyped(index.constraint);
    }
    real.partitionCheck &&= retyped(real.partitionCheck);
  }
}
