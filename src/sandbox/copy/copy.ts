import type { LiveColumn } from '../../postgres/catalog/live-table.js';
import { quoteName, quoteNames, quoteTable, quoteText } from '../../postgres/sql/quote.js';
import { inTemp, type TempNames } from '../temp-names.js';
import type { Blueprint } from './blueprint.js';

/** A real table and the temp table that stands in for it. */
export interface Copy {
  real: Blueprint;
  name: string;
  sql: string;
  /** The copies of its parents. A partition that is copied alone has none. */
  parents: Copy[];
}

/** By the OID of the real table, parents first. */
export type Copies = ReadonlyMap<string, Copy>;

export function nameCopies(blueprints: readonly Blueprint[], names: TempNames): Copies {
  const copies = new Map<string, Copy>();
  for (const real of blueprints) {
    const name = names.claim(real, real.visible);
    copies.set(real.oid, {
      real,
      name,
      sql: inTemp(name),
      parents: real.parents.flatMap((oid) => copies.get(oid) ?? []),
    });
  }
  return copies;
}

/** Whether its rows are copied through a parent, on which alone a role may have rights. */
export function isAttached({ real, parents }: Copy): boolean {
  return real.partitionBound !== null && parents.length > 0;
}

/** A table as a FROM item, with the rows of its partitions but not those of inheriting tables. */
export function ownRows(kind: string, sql: string): string {
  return kind === 'p' ? sql : `only ${sql}`;
}

/** The statement that copies the rows for which a condition on `alias` holds. */
export function fillStatement({ real, sql }: Copy, condition: string, alias = 't'): string {
  const columns = quoteNames(
    real.columns.filter(({ computed }) => !computed).map(({ name }) => name),
  );
  return `insert into ${sql} ${columns && `(${columns})`}
    select ${columns} from ${ownRows(real.kind, quoteTable(real))} as ${alias}
    where ${condition}`;
}

/** The copy of a table that is known to have one. */
export function copyOf(copies: Copies, oid: string): Copy {
  const copy = copies.get(oid);
  if (!copy) throw new Error(`Table ${oid} has no copy`);
  return copy;
}

/** The empty tables. All that would slow the copying, or act on the copied rows, comes later. */
export function createStatements(copies: Copies): string[] {
  return [...copies.values()].flatMap(({ real, name, sql, parents }) => {
    const columns = real.columns.map((column) => columnDefinition(column, real)).join(', ');
    const partitioning = real.partitionKey ? `partition by ${real.partitionKey}` : '';
    return [
      `create temp table ${quoteName(name)} (${columns}) ${partitioning} on commit drop`,
      ...real.columnStorage.map((clause) => `alter table only ${sql} ${clause}`),
      ...parents.map((parent) => {
        if (!real.partitionBound) return `alter table ${sql} inherit ${parent.sql}`;
        return `alter table ${parent.sql} attach partition ${sql} ${real.partitionBound}`;
      }),
    ];
  });
}

function columnDefinition(column: LiveColumn, { provenNotNull }: Blueprint): string {
  const parts = [quoteName(column.name), column.type];
  if (column.collation) parts.push(`collate ${column.collation}`);
  if (provenNotNull.includes(column.name)) parts.push('not null');
  if (column.computed === 's') parts.push(`generated always as (${column.defaultSql}) stored`);
  if (column.computed === 'v') parts.push(`generated always as (${column.defaultSql}) virtual`);
  return parts.join(' ');
}

/** A copy has a row type of its own. A cast lets its rows go where the real table's are taken. */
export function castStatements(copies: Copies, names: TempNames): string[] {
  return [...copies.values()]
    .filter(({ real }) => real.isUsedAsType && real.readable)
    .flatMap(({ real, sql }) => {
      const convert = `${inTemp(names.spare())}(${sql})`;
      // A schema migration may add columns to the copy.
      const fields = real.columns.map(({ name }) => `$1.${quoteName(name)}`).join(', ');
      return [
        `create function ${convert} returns ${quoteTable(real)}
         immutable language sql as ${quoteText(`select ${fields}`)}`,
        `create cast (${sql} as ${quoteTable(real)}) with function ${convert} as implicit`,
      ];
    });
}

/** Checks and indexes. Children come first, so that a parent adopts theirs and makes no more. */
export function constraintStatements(
  copies: Copies,
  names: TempNames,
  redirect: (check: string) => string,
): string[] {
  return [...copies.values()].reverse().flatMap((copy) => {
    const { real, sql } = copy;
    // NOT VALID spares a scan, and lets in old rows that the real constraint may have let in.
    const addCheck = (name: string, definition: string): string =>
      `alter table ${sql} add constraint ${quoteName(name)} ${definition} not valid`;
    const checks = real.checks
      .filter(({ readsTableOid }) => !readsTableOid && enforcesConstraints(copy))
      .filter(({ definition }) => !definition.endsWith('NOT ENFORCED'))
      .map(({ name, definition }) =>
        addCheck(name, redirect(definition).replace(/ NOT VALID$/, '')),
      );
    if (real.partitionCheck && !isAttached(copy)) {
      checks.push(addCheck('partition constraint', `check (${real.partitionCheck})`));
    }
    // A primary key would otherwise make its columns NOT NULL in inheriting tables too.
    const own = ownRows(real.kind, sql);
    const indexes = real.indexes.flatMap((index) => {
      const { name, unique, constraint, method, isReplicaIdentity } = index;
      const claimed = quoteName(names.claim({ schema: real.schema, name }, true));
      let create = `create ${unique ? 'unique ' : ''}index ${claimed} on ${sql} ${method}`;
      if (constraint) create = `alter table ${own} add constraint ${claimed} ${constraint}`;
      if (!isReplicaIdentity) return create;
      return [create, `alter table ${sql} replica identity using index ${claimed}`];
    });
    return [...notNullStatements(copy), ...checks, ...identityStatements(copy), ...indexes];
  });
}

/** A table whose identity is an index has none until that index is made, or if it was dropped. */
function identityStatements({ real, sql }: Copy): string[] {
  if (real.kind !== 'r' || real.replicaIdentity === 'd') return [];
  const identity = real.replicaIdentity === 'f' ? 'full' : 'nothing';
  return [`alter table ${sql} replica identity ${identity}`];
}

/** The server takes a foreign table's constraints on trust. Those of a parent reach the copy. */
function enforcesConstraints({ real, parents }: Copy): boolean {
  return real.kind !== 'f' || parents.length > 0;
}

/** Each NOT NULL that old rows or an inheriting table may break, and that so had to wait. */
function notNullStatements(copy: Copy): string[] {
  if (!enforcesConstraints(copy)) return [];
  const { real, sql } = copy;
  return real.columns
    .filter(({ name, declaredNotNull }) => declaredNotNull && !real.provenNotNull.includes(name))
    .map(({ name }) => {
      const named = real.notNulls.find(({ column }) => column === name);
      if (!named) return `alter table only ${sql} alter ${quoteName(name)} set not null`;
      return `alter table ${sql} add constraint ${quoteName(named.name)} ${named.definition}`;
    });
}

/** The tables that hold a copy's own rows. */
export function storageOf(copy: Copy, copies: Copies): Copy[] {
  return copy.real.kind === 'p' ? copy.real.family.flatMap((oid) => copies.get(oid) ?? []) : [copy];
}

export function totalBytes(copies: Copies): number {
  return [...copies.values()].reduce((sum, { real }) => sum + real.bytes, 0);
}
