import type { Transaction } from '../../postgres/connection/transaction.js';
import { select } from '../../postgres/sql/query.js';
import { quoteName, quoteNames } from '../../postgres/sql/quote.js';
import { type Copies, copyOf } from '../copy/copy.js';
import type { KeyTrigger } from '../keys/read-keys.js';
import { inTemp } from '../temp-names.js';

/**
 * A mirrored key would not stop DDL from dropping or retyping what it refers to. So while the DDL
 * runs, an empty table holds that key in the child's place. Gives the OIDs of the keys that a
 * CASCADE has dropped.
 */
export async function whileHoldingKeys(
  db: Transaction,
  keys: readonly KeyTrigger[],
  copies: Copies,
  applyDdl: () => Promise<void>,
): Promise<string[]> {
  const byRoot = new Map(keys.map((key) => [key.root.oid, key]));
  await db.script([...byRoot.values()].flatMap((key) => holderStatements(key, copies)));
  await applyDdl();
  if (byRoot.size === 0) return [];
  const roots = [...byRoot.keys()];
  const dropped = await select<{ root: string }>(
    db,
    `select root from unnest($1::text[], $2::regclass[]) as holder(root, oid)
     where not exists (select from pg_constraint where conrelid = holder.oid and contype = 'f')`,
    [roots, roots.map(holderOf)],
  );
  await db.query(`drop table ${roots.map(holderOf).join(', ')}`);
  return dropped.map(({ root }) => root);
}

function holderOf(root: string): string {
  return inTemp(`datamig_key_${root}`);
}

function holderStatements({ root, parent }: KeyTrigger, copies: Copies): string[] {
  const holder = holderOf(root.oid);
  const columns = quoteNames(parent.columns);
  const { sql } = copyOf(copies, root.parent);
  return [
    `create table ${holder} as select ${columns} from ${sql} with no data`,
    `alter table ${holder} add constraint ${quoteName(root.name)}
       foreign key (${columns}) references ${sql} (${columns})`,
  ];
}
