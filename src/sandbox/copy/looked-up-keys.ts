import { type Plan, scannedKeys } from '../../migration/plan.js';
import type { Step } from '../../migration/steps.js';

/**
 * The table keys whose rows a migration may look up: those that no step scans, those in a step's
 * subquery, and those that the callback of a step on another table mentions.
 */
export function lookedUpKeys(plan: Plan): Set<string> {
  const scanned = scannedKeys(plan);
  const mentioned = new Set(plan.steps.flatMap((step) => mentionsOf(step, plan)));
  const lookedUp = Object.entries(plan.tables).filter(
    ([tableKey, { name }]) =>
      !scanned.has(tableKey) || mentioned.has(tableKey) || mentioned.has(name.name),
  );
  return new Set(lookedUp.map(([tableKey]) => tableKey));
}

function mentionsOf(step: Step, { tables }: Plan): string[] {
  if (step.kind === 'once') return wordsOf(String(step.callback));
  const inFilters = tablesIn(step.filters, false);
  if (step.kind === 'delete') return inFilters;
  if (step.kind === 'set') return [...inFilters, ...tablesIn([...step.values.values()], false)];
  const own = [step.table, tables[step.table]?.name.name];
  return [...inFilters, ...wordsOf(String(step.callback)).filter((word) => !own.includes(word))];
}

/** The names in the FROM clauses of Kysely's nodes. In raw SQL that has one, any word may be. */
function tablesIn(node: unknown, isInFrom: boolean): string[] {
  if (typeof node !== 'object' || node === null) return [];
  const kind: unknown = Reflect.get(node, 'kind');
  if (kind === 'ValueNode' || kind === 'PrimitiveValueListNode') return [];
  if (kind === 'IdentifierNode' && isInFrom) return [String(Reflect.get(node, 'name'))];
  let words: string[] = [];
  if (kind === 'RawNode') words = wordsOf(String(Reflect.get(node, 'sqlFragments')));
  const hasFrom =
    isInFrom || kind === 'FromNode' || kind === 'JoinNode' || words.some(isSelectKeyword);
  const below = Object.values(node).flatMap((child) => tablesIn(child, hasFrom));
  return hasFrom ? [...words, ...below] : below;
}

function isSelectKeyword(word: string): boolean {
  return word.toLowerCase() === 'select';
}

function wordsOf(text: string): string[] {
  return text.match(/[\p{L}\p{N}_$]+/gu) ?? [];
}
