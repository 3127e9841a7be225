import { quoteName, quoteNames, quoteTable } from '../../postgres/sql/quote.js';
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

/** Whether its rows arrive through a parent. A role often has rights on the partitioned table alone. */
export function isAttached({ real, parents }: Copy): boolean {
  return real.partitionBound !== null && parents.length > 0;
}

/** A table as a FROM item, without the rows of tables that inherit from it. Partitions are a table's own rows. */
export function ownRows(kind: string, sql: string): string {
  return kind === 'p' ? sql : `only ${sql}`;
}

/** The statement that copies the rows for which a condition on `alias` holds. */
export function fillStatement({ real, sql }: Copy, condition: string, alias = 't'): string {
  const columns = quoteNames(
    real.columns.filter(({ computed }) => !computed).map(({ name }) => name),
  );
  return `insert into ${sql} ${columns && `(${columns})`}
    select ${columns} from ${ownRows(real.kind, quoteTable(real))} as ${alias} where ${condition}`;
}

/** The empty tables. All that would slow the copying, or act on the copied rows, comes afterwards. */
export function createStatements(copies: Copies): string[] {
  return [...copies.values()].flatMap(({ real, name, sql, parents }) => {
    const columns = real.columns.map((column) =>
      [
        `${quoteName(column.name)} ${column.type}`,
        column.collation && `collate ${column.collation}`,
        column.declaredNotNull && 'not null',
        column.computed &&
          `generated always as (${column.defaultSql}) ${column.computed === 's' ? 'stored' : 'virtual'}`,
      ]
        .filter(Boolean)
        .join(' '),
    );
    const partitioning = real.partitionKey ? `partition by ${real.partitionKey}` : '';
    return [
      `create temp table ${quoteName(name)} (${columns.join(', ')}) ${partitioning} on commit drop`,
      ...parents.map((parent) =>
        real.partitionBound
          ? `alter table ${parent.sql} attach partition ${sql} ${real.partitionBound}`
          : `alter table ${sql} inherit ${parent.sql}`,
      ),
    ];
  });
}

/** A copy has a row type of its own. This lets it be passed to functions that take the real table's. */
export function castStatements(copies: Copies, names: TempNames): string[] {
  return [...copies.values()]
    .filter(({ real }) => real.isUsedAsType && real.readable)
    .flatMap(({ real, sql }) => {
      const convert = `${inTemp(names.spare())}(${sql})`;
      return [
        `create function ${convert} returns ${quoteTable(real)} immutable language sql as 'select $1.*'`,
        `create cast (${sql} as ${quoteTable(real)}) with function ${convert} as implicit`,
      ];
    });
}

/** Checks and indexes. Children come first, so that a parent adopts what they have instead of making its own. */
export function constraintStatements(copies: Copies, names: TempNames): string[] {
  return [...copies.values()].reverse().flatMap((copy) => {
    const { real, sql } = copy;
    // NOT VALID spares a scan, and lets in the old rows that the real constraint may let in. Writes are checked alike.
    const checks = real.checks
      .filter(({ definition }) => !definition.endsWith('NOT ENFORCED'))
      .map(
        ({ name, definition }) =>
          `alter table ${sql} add constraint ${quoteName(name)} ${definition.replace(/ NOT VALID$/, '')} not valid`,
      );
    if (real.partitionCheck && !isAttached(copy)) {
      checks.push(
        `alter table ${sql} add constraint "partition constraint" check (${real.partitionCheck}) not valid`,
      );
    }
    const indexes = real.indexes.map(({ name, unique, constraint, method }) => {
      const claimed = quoteName(names.claim({ schema: real.schema, name }, true));
      if (constraint) return `alter table ${sql} add constraint ${claimed} ${constraint}`;
      return `create ${unique ? 'unique ' : ''}index ${claimed} on ${sql} ${method}`;
    });
    return [...checks, ...indexes];
  });
}

/** The tables that hold a copy's own rows. */
export function storageOf(copy: Copy, copies: Copies): Copy[] {
  return copy.real.kind === 'p' ? copy.real.family.flatMap((oid) => copies.get(oid) ?? []) : [copy];
}

export function totalBytes(copies: Copies): number {
  return [...copies.values()].reduce((sum, { real }) => sum + real.bytes, 0);
}
