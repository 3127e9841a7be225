import { quoteName } from '../../postgres/sql/quote.js';
import { type Copies, copyOf } from '../copy/copy.js';
import type { Filling } from '../copy/plan-copies.js';
import { type Reached, tablesOf } from '../reach/reached.js';
import type { TempNames } from '../temp-names.js';
import { isAction, isCheck, type KeyTrigger } from './read-keys.js';

/**
 * How a foreign key is enforced on the copies.
 *
 * - `native`: the server does it all.
 * - `mirrored`: triggers of ours do it all, which lets one end be a real table or lack rows.
 * - `split`: the server cascades, in its own order, and triggers of ours check. The server would
 *   check every updated row of a copy, since its own transaction inserted that row, and so fail
 *   halfway through a cascade. Its checks are therefore put off until the transaction ends.
 */
export type Enforcement = 'native' | 'split' | 'mirrored';

/** By the OID of each declared key. */
export type KeyPlan = ReadonlyMap<string, Enforcement>;

export function planKeys(
  keys: readonly KeyTrigger[],
  copies: Copies,
  fillings: ReadonlyMap<string, Filling>,
  reached: Reached,
): KeyPlan {
  const tables = tablesOf(reached);
  const updatedOnTheWay = new Set([
    ...keys.filter(updatesChild).map(({ root }) => root.child),
    ...tables.flatMap(({ family, writesByCode }) => (writesByCode.has('update') ? family : [])),
  ]);
  const losingKeys = new Set(
    tables
      .filter(({ writes }) => writes.has('delete') || writes.has('rekey'))
      .flatMap(({ family }) => family),
  );
  const enforcementOf = ({ root, temporal }: KeyTrigger): Enforcement => {
    const [child, parent] = [fillings.get(root.child), fillings.get(root.parent)];
    const haveAllRows = [child, parent].every((end) => end === 'whole' || end === 'partial');
    if (!haveAllRows || !root.valid) return 'mirrored';
    const isSafe = !updatedOnTheWay.has(root.child) || root.deferred || temporal;
    if (child === 'whole' && parent === 'whole' && isSafe) return 'native';
    if (!root.hasAction) return 'mirrored';
    if (parent === 'whole') return 'split';
    // A key on a partitioned table is checked when it is made, and its parents are not there yet.
    const isChecked = child === 'whole' && copyOf(copies, root.child).real.kind === 'p';
    return losingKeys.has(root.parent) && !isChecked ? 'split' : 'mirrored';
  };
  return new Map(keys.map((key) => [key.root.oid, enforcementOf(key)]));
}

function updatesChild(key: KeyTrigger): boolean {
  return isAction(key) && key.action !== 'cascade_del';
}

/** Whether a trigger of ours must do the work of this one. */
export function needsMirror(key: KeyTrigger, plan: KeyPlan): boolean {
  const enforcement = plan.get(key.root.oid);
  if (enforcement === 'split') return isCheck(key) || (!isAction(key) && !key.mayMove);
  return enforcement === 'mirrored';
}

/** Makes the keys that the server enforces, in the order in which their triggers must fire. */
export function foreignKeyStatements(
  keys: readonly KeyTrigger[],
  plan: KeyPlan,
  copies: Copies,
  names: TempNames,
): string[] {
  const roots = new Map(keys.map(({ root }) => [root.oid, root]));
  return [...roots.values()].flatMap((root) => {
    if (plan.get(root.oid) === 'mirrored') return [];
    const child = copyOf(copies, root.child);
    const references = `) REFERENCES ${copyOf(copies, root.parent).sql}(`;
    let definition = root.definition.replace(root.references, () => references);
    let { name } = root;
    if (plan.get(root.oid) === 'split') {
      definition = definition.replace(/( DEFERRABLE)?( INITIALLY DEFERRED)?$/, '');
      definition += ' deferrable initially deferred';
      // SET CONSTRAINTS must find the key's name on our triggers, and must find no other by ours.
      name = names.claim({ schema: child.name, name }, false);
    }
    // NOT VALID spares a scan. Before PostgreSQL 18 a partitioned table cannot have it.
    if (child.real.kind !== 'p') definition += ' not valid';
    return `alter table ${child.sql} add constraint ${quoteName(name)} ${definition}`;
  });
}
