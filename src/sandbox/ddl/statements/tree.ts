import type { Node, RangeVar, TypeName } from 'libpg-query';
import type { TableName } from '../../../postgres/sql/quote.js';
import { nodesOf } from '../../../postgres/sql/sql-parser.js';

/** The parts of a dotted name, in whichever wrapping the parser gives it. */
export function partsOfName(node: Node | readonly Node[] | undefined): string[] {
  if (node === undefined) return [];
  if (isList(node)) return node.flatMap(partsOfName);
  if ('String' in node) return [node.String.sval ?? ''];
  if ('List' in node) return partsOfName(node.List.items);
  if ('TypeName' in node) return partsOfName(node.TypeName.names);
  if ('ObjectWithArgs' in node) return partsOfName(node.ObjectWithArgs.objname);
  return [];
}

function isList(node: Node | readonly Node[]): node is readonly Node[] {
  return Array.isArray(node);
}

export function nameFromParts(parts: readonly string[]): TableName {
  return { schema: parts.at(-2), name: parts.at(-1) ?? '' };
}

export function nameIn(node: Node | readonly Node[] | undefined): TableName {
  return nameFromParts(partsOfName(node));
}

export function nameOfRelation(relation: RangeVar | undefined): TableName {
  return { schema: relation?.schemaname, name: relation?.relname ?? '' };
}

/** Every relation that a tree names. The parser leaves most of them unwrapped. */
export function relationsIn(tree: unknown, except = ''): RangeVar[] {
  if (typeof tree !== 'object' || tree === null) return [];
  if (isRelation(tree)) return [tree];
  return Object.entries(tree).flatMap(([field, child]) =>
    field === except ? [] : relationsIn(child, except),
  );
}

function isRelation(value: object): value is RangeVar {
  return 'relname' in value && 'relpersistence' in value;
}

/** Every type that a tree names. */
export function typesIn(tree: unknown): TypeName[] {
  if (typeof tree !== 'object' || tree === null) return [];
  if (isType(tree)) return [tree];
  return Object.values(tree).flatMap(typesIn);
}

function isType(value: object): value is TypeName {
  return 'names' in value && 'typemod' in value;
}

/** The relations that DDL may lock or change: all but those which a query in it reads. */
export function subjectsOf(statement: Node): RangeVar[] {
  return relationsIn(statement, 'query');
}

/** The relation that a statement makes, if its name stands in the tree as one. */
export function createdBy(statement: Node): RangeVar | undefined {
  if ('CreateStmt' in statement) return statement.CreateStmt.relation;
  if ('CreateSeqStmt' in statement) return statement.CreateSeqStmt.sequence;
  if ('ViewStmt' in statement) return statement.ViewStmt.view;
  if ('CreateTableAsStmt' in statement) return statement.CreateTableAsStmt.into?.rel;
  if ('CompositeTypeStmt' in statement) return statement.CompositeTypeStmt.typevar;
  return undefined;
}

/** The options of a sequence that name a relation: OWNED BY, and an identity's SEQUENCE NAME. */
export function sequenceOptionsOf(
  statement: Node,
): { option: string; parts: string[]; location: number }[] {
  return nodesOf(statement).flatMap((node) => {
    if (!('DefElem' in node)) return [];
    const { defname: option, arg, location = 0 } = node.DefElem;
    if (option !== 'owned_by' && option !== 'sequence_name') return [];
    const parts = partsOfName(arg);
    // This is OWNED BY NONE.
    if (option === 'owned_by' && parts.length === 1) return [];
    return { option, parts, location };
  });
}

/** Whether the statement says IF EXISTS, IF NOT EXISTS or OR REPLACE of its own object. */
export function says(statement: Node, clause: 'missing_ok' | 'if_not_exists' | 'replace'): boolean {
  return Reflect.get(Object.values(statement)[0] ?? {}, clause) === true;
}
