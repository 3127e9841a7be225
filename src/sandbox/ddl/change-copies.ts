import type { Warning } from '../../errors/warning.js';
import { describeOids, describeTables } from '../../postgres/catalog/describe-tables.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { readBlueprints } from '../copy/blueprint.js';
import type { Copies, Copy } from '../copy/copy.js';
import { notRehearsed } from '../copy/not-rehearsed.js';
import type { Prepared } from '../copy/prepare-stand-ins.js';
import type { KeyPlan } from '../keys/plan-keys.js';
import type { KeyTrigger } from '../keys/read-keys.js';
import { inTemp } from '../temp-names.js';
import { type CopyShapes, readAgain, readShapes } from './copy-shapes.js';
import { whileHoldingKeys } from './key-holders.js';
import {
  fitsRealParent,
  keysAfterDdl,
  liftKeys,
  markerStatements,
  readCopiesKeys,
} from './mirrored-keys.js';
import type { SchemaAhead } from './schema-ahead.js';

/** A split key has a made-up name on its copy, under which DDL would not find it. */
export function planKeysAhead(
  plan: KeyPlan,
  keys: readonly KeyTrigger[],
  ahead: SchemaAhead,
): KeyPlan {
  const changed = new Map(plan);
  for (const { root } of keys) {
    const isTouched = ahead.changes(root.child) || ahead.changes(root.parent);
    if (isTouched && plan.get(root.oid) === 'split') changed.set(root.oid, 'mirrored');
  }
  return changed;
}

/**
 * Applies the schema migrations, and says what they have left. A new table is listed as a copy of
 * itself, under the name that it will have.
 */
export async function changeCopies(
  db: Transaction,
  ahead: SchemaAhead,
  prepared: Prepared,
  plan: KeyPlan,
  warn: (warning: Warning) => void,
): Promise<{ prepared: Prepared; keyPlan: KeyPlan }> {
  const before = await readShapes(db, prepared.copies);
  const isMirrored = ({ root }: KeyTrigger): boolean => plan.get(root.oid) === 'mirrored';
  const oldKeys = await readCopiesKeys(db, prepared.copies, before);
  await db.script(markerStatements(prepared.keys.filter(isMirrored), prepared.copies));
  // Where the files change the child too, they may drop the key, which its holder would outlast.
  const held = prepared.keys
    .filter((key) => isMirrored(key) && !key.temporal)
    .filter(({ root }) => ahead.changes(root.parent) && !ahead.changes(root.child));
  const dropped = await whileHoldingKeys(db, held, prepared.copies, () => ahead.apply(prepared));
  const keptKeys = prepared.keys.filter(({ root }) => !dropped.includes(root.oid));

  const survivors = await readAgain(db, before);
  const copies = await changedCopies(db, prepared.copies, survivors);
  const fillings = new Map(prepared.fillings);
  const added = await newTables(db, ahead, survivors);
  for (const copy of added) {
    copies.set(copy.real.oid, copy);
    fillings.set(copy.real.oid, 'new');
  }
  const after = await readShapes(db, copies);
  for (const [oid, { name, real }] of copies) {
    prepared.standIns.relations.set(oid, { real, ...prepared.standIns.relations.get(oid), name });
  }

  // The mirror of a key to a sample, or of one that is not valid, also searches the real parent.
  const canMirror = (key: KeyTrigger): boolean =>
    fitsRealParent(key, before, after) ||
    (fillings.get(key.parent.oid) !== 'sample' && (key.root.valid || !key.deferrable));
  const keys: KeyTrigger[] = [];
  for (const key of await keysAfterDdl(db, keptKeys, isMirrored, before, after)) {
    if (!isMirrored(key) || canMirror(key)) keys.push(key);
    else warn(notRehearsed(`foreign key ${key.root.name}, whose parent's column is renamed`));
  }
  const newKeys = (await readCopiesKeys(db, copies, after)).filter(
    (key) =>
      !key.temporal && canMirror(key) && oldKeys.every(({ root }) => root.oid !== key.root.oid),
  );
  await liftKeys(db, copies, newKeys);
  const keyPlan = new Map(plan);
  for (const { root } of newKeys) keyPlan.set(root.oid, 'mirrored');

  const tables = added.filter(({ real }) => real.parents.length === 0);
  const undeclared = [
    ...prepared.undeclared.filter((oid) => copies.has(oid)),
    ...tables.map(({ real }) => real.oid),
  ];
  return {
    prepared: { ...prepared, copies, fillings, undeclared, keys: [...keys, ...newKeys] },
    keyPlan,
  };
}

/** A copy may have a new name, and a new trigger that skips or changes rows. */
async function changedCopies(
  db: Transaction,
  copies: Copies,
  shapes: CopyShapes,
): Promise<Map<string, Copy>> {
  const tables = await describeOids(
    db,
    [...shapes.values()].map(({ oid }) => oid),
  );
  const changed = new Map<string, Copy>();
  for (const [key, copy] of copies) {
    const table = tables.find(({ oid }) => oid === shapes.get(key)?.oid);
    if (!table) continue;
    const real = { ...copy.real, mayAlterWrites: copy.real.mayAlterWrites || table.mayAlterWrites };
    changed.set(key, { ...copy, real, name: table.name, sql: inTemp(table.name) });
  }
  return changed;
}

async function newTables(db: Transaction, ahead: SchemaAhead, old: CopyShapes): Promise<Copy[]> {
  const oldNames = [...old.values()].map(({ name }) => name);
  const entries = ahead.relations.filter(({ temp }) => !oldNames.includes(temp));
  const described = await describeTables(
    db,
    entries.map(({ temp }) => ({ schema: 'pg_temp', name: temp })),
  );
  const tables = described.flatMap((table) => table ?? []);
  return (await readBlueprints(db, tables)).flatMap((table) => {
    const entry = entries.find(({ temp }) => temp === table.name);
    if (!entry) return [];
    const real = { ...table, schema: entry.schema, name: entry.name };
    return { real, name: table.name, sql: inTemp(table.name), parents: [] };
  });
}
