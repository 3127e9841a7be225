import type { Transaction } from '../../postgres/connection/transaction.js';
import { select } from '../../postgres/sql/query.js';
import { quoteName, quoteNames } from '../../postgres/sql/quote.js';
import { type Copies, copyOf } from '../copy/copy.js';
import { type End, type KeyTrigger, readKeyTriggers } from '../keys/read-keys.js';
import { inTemp } from '../temp-names.js';
import { type CopyShapes, renamed } from './copy-shapes.js';

/**
 * A foreign key that triggers will mirror is not on its copy, so DDL could not drop or rename it.
 * While the DDL runs, a check that always holds takes its name, and goes when its columns go.
 */
export function markerStatements(keys: readonly KeyTrigger[], copies: Copies): string[] {
  const byRoot = new Map(keys.map((key) => [key.root.oid, key]));
  return [...byRoot.values()].flatMap(({ root, child }) => {
    const copy = copies.get(root.child);
    if (!copy) return [];
    const check = `num_nulls('datamig key ${root.oid}'::text, ${quoteNames(child.columns)}) >= 0`;
    const scope = copy.real.kind === 'p' ? '' : 'no inherit';
    const constraint = `constraint ${quoteName(root.name)} check (${check}) ${scope} not valid`;
    return `alter table ${copy.sql} add ${constraint}`;
  });
}

/** Drops the markers, and gives the keys that are left, with the names that the DDL has given. */
export async function keysAfterDdl(
  db: Transaction,
  keys: readonly KeyTrigger[],
  isMarked: (key: KeyTrigger) => boolean,
  before: CopyShapes,
  after: CopyShapes,
): Promise<KeyTrigger[]> {
  const markers = await select<{ root: string; name: string; table: string }>(
    db,
    `select root, conname as name, relname as table
     from pg_constraint k join pg_class c on c.oid = conrelid,
       substring(pg_get_constraintdef(k.oid) from 'num_nulls\\(''datamig key (\\d+)''') as root
     where conrelid = any($1::oid[]) and contype = 'c' and coninhcount = 0 and root is not null`,
    [[...after.values()].map(({ oid }) => oid)],
  );
  await db.script(
    markers.map(
      ({ table, name }) => `alter table ${inTemp(table)} drop constraint ${quoteName(name)}`,
    ),
  );
  const columnsOf = ({ oid }: End, columns: string[]): string[] | undefined => {
    const shape = before.get(oid);
    return shape ? renamed(columns, shape, after.get(oid)) : columns;
  };
  return keys.flatMap((key) => {
    const { child, parent, root } = key;
    const marker = markers.find((found) => found.root === root.oid);
    const childColumns = columnsOf(child, child.columns);
    const parentColumns = columnsOf(parent, parent.columns);
    const isDropped = isMarked(key) && before.has(root.child) && !marker;
    if (!childColumns || !parentColumns || isDropped) return [];
    return {
      ...key,
      constraint: key.constraint === root.name ? (marker?.name ?? root.name) : key.constraint,
      child: { ...child, columns: childColumns },
      parent: { ...parent, columns: parentColumns },
      setColumns: columnsOf(child, key.setColumns) ?? [],
    };
  });
}

/** Whether the real parent can still be searched by the names that the key's columns now have. */
export function fitsRealParent(
  { parent }: KeyTrigger,
  before: CopyShapes,
  after: CopyShapes,
): boolean {
  const shape = before.get(parent.oid);
  if (!shape) return true;
  const now = renamed(parent.columns, shape, after.get(parent.oid));
  return now?.join() === parent.columns.join();
}

/** The keys that the server enforces on the copies, described as if they were the real tables'. */
export async function readCopiesKeys(
  db: Transaction,
  copies: Copies,
  shapes: CopyShapes,
): Promise<KeyTrigger[]> {
  const copyKeys = new Map([...shapes.values()].map(({ oid, key }) => [oid, key]));
  const keyOf = (oid: string): string => copyKeys.get(oid) ?? oid;
  const asReal = (end: End): End => {
    const { schema, name } = copies.get(keyOf(end.oid))?.real ?? end;
    return { ...end, oid: keyOf(end.oid), schema, name };
  };
  const themselves = [...copies].map(([key, copy]) => {
    const oid = shapes.get(key)?.oid ?? key;
    return [oid, { ...copy, real: { ...copy.real, oid } }] as const;
  });
  return (await readKeyTriggers(db, new Map(themselves))).map((key) => ({
    ...key,
    table: keyOf(key.table),
    child: asReal(key.child),
    parent: asReal(key.parent),
    root: { ...key.root, child: keyOf(key.root.child), parent: keyOf(key.root.parent) },
  }));
}

/**
 * Takes new keys off the copies, to be mirrored. The server's own would refuse what refers to a row
 * outside a sample, and would check copied rows again halfway through a cascade.
 */
export function liftKeys(
  db: Transaction,
  copies: Copies,
  keys: readonly KeyTrigger[],
): Promise<void> {
  const drops = keys.map(
    ({ root }) => `alter table ${copyOf(copies, root.child).sql} drop constraint
      ${quoteName(root.name)}`,
  );
  return db.script([...new Set(drops)]);
}
