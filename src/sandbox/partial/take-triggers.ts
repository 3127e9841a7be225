import { quoteName, quoteTable, quoteText } from '../../postgres/sql/quote.js';
import { type Copies, copyOf, storageOf } from '../copy/copy.js';
import { joined, keyChanges } from '../keys/key-sql.js';
import type { KeyPlan } from '../keys/plan-keys.js';
import { eventOf, isAction, isCheck, type KeyTrigger } from '../keys/read-keys.js';
import { inTemp, type TempNames } from '../temp-names.js';
import { isNotTaking, type PartialCopy } from './partial-copy.js';

/**
 * Before a row is written, takes the real rows that it would collide with. The copy's own indexes
 * then refuse it, or skip it under ON CONFLICT, just as the real ones would.
 */
export function collisionStatements(
  partial: PartialCopy,
  copies: Copies,
  names: TempNames,
): string[] {
  const { copy, uniques } = partial;
  if (uniques.length === 0) return [];
  const takes = uniques.map(({ keys, predicate }) => {
    const list = keys.join(', ');
    const isSame = `(${list}) = (select ${list} from (select new.*) as written)`;
    return takeRows(partial, quoteTable(copy.real), `${isSame} and ${predicate ?? 'true'}`);
  });
  const routine = inTemp(names.spare());
  // Triggers fire in the order of their names, and an earlier one may still change the row.
  const triggers = storageOf(copy, copies)
    .filter(({ real }) => real.kind !== 'p')
    .map(
      ({ sql }) => `create trigger "~datamig collisions" before insert or update on ${sql}
        for each row when (${isNotTaking}) execute function ${routine}()`,
    );
  return [takingFunction(routine, takes.join('\n')), ...triggers];
}

/** Takes the children that a cascade is about to reach, and the parents that the server seeks. */
export function relativeStatements(
  keys: readonly KeyTrigger[],
  plan: KeyPlan,
  partials: readonly PartialCopy[],
  { copies, names }: { copies: Copies; names: TempNames },
): string[] {
  return keys.flatMap((key) => {
    const other = isCheck(key) ? key.parent : key.child;
    const partial = partials.find(({ copy }) => copy.real.family.includes(other.oid));
    if (!partial) return [];
    const routine = inTemp(names.spare());
    const statements = (match: string, condition: string): string[] => [
      takingFunction(routine, takeRows(partial, quoteTable(other), match)),
      // The leading space makes it fire before the key's own trigger.
      `create trigger ${quoteName(` ${key.name}`)} after ${eventOf(key)}
       on ${copyOf(copies, key.table).sql}
       for each row when (${condition}) execute function ${routine}()`,
    ];
    if (isCheck(key)) {
      if (plan.get(key.root.oid) !== 'split') return [];
      return statements(joined(key, 'live', 'new'), 'true');
    }
    if (!isAction(key) && !key.mayMove) return [];
    return statements(joined(key, 'old', 'live'), keyChanges(key));
  });
}

function takeRows({ take }: PartialCopy, table: string, condition: string): string {
  return `perform ${inTemp(take)}(array_agg(live.tableoid), array_agg(live.ctid))
    from ${table} as live where ${condition};`;
}

/** It keeps today's search path, for which the expressions of indexes were written out. */
function takingFunction(name: string, statements: string): string {
  const body = `#variable_conflict use_column\n begin ${statements} return new; end`;
  return `create function ${name}() returns trigger language plpgsql set search_path from current
    as ${quoteText(body)}`;
}
