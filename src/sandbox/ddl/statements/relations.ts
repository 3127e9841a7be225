import type { IndexStmt, Node, RangeVar } from 'libpg-query';
import { quoteName } from '../../../postgres/sql/quote.js';
import { nodesOf } from '../../../postgres/sql/sql-parser.js';
import { inTemp } from '../../temp-names.js';
import { redirectCode } from '../redirect.js';
import { assertConfinedChanges, runConfined } from './confined.js';
import { SqlEdits } from './sql-edits.js';
import {
  createdBy,
  nameFromParts,
  nameOfRelation,
  says,
  sequenceOptionsOf,
  subjectsOf,
} from './tree.js';
import { type CopiedEntry, claimNew, freePlace, standInOf, type Workbench } from './workbench.js';

/** Applies DDL on tables, indexes, sequences, views or triggers, with stand-ins for their names. */
export async function changeRelations(bench: Workbench, node: Node, sql: string): Promise<void> {
  const { overlay } = bench;
  assertConfinedChanges(node);
  const edits = new SqlEdits(bench.parser, sql);
  const created = createdBy(node);
  const others = subjectsOf(node).filter((relation) => relation !== created);
  if (says(node, 'missing_ok') && !overlay.find('relation', nameOfRelation(others[0]))) return;

  const made = created && standInForNew(bench, node, created);
  if (created && !made) return;
  // A new table may refer to itself, and is then found by its name before it exists.
  const standIns = others.map((other) => {
    const name = nameOfRelation(other);
    const isItself = made?.name === name.name && (name.schema ?? made.schema) === made.schema;
    return isItself ? made : standInOf(bench, 'relation', name);
  });
  const schema = (made ?? standIns[0])?.schema ?? '';
  const index = 'IndexStmt' in node ? nameIndex(bench, node.IndexStmt, schema, edits) : undefined;
  if (index === 'exists') return;
  if (made) edits.rename(edits.at(created?.location), inTemp(made.temp));
  for (const [at, { temp }] of standIns.entries()) {
    edits.rename(edits.at(others[at]?.location), inTemp(temp));
  }
  const sequences = nameSequences(bench, node, schema, edits);
  if (created?.relpersistence === 'u') edits.omit('unlogged');
  // A transaction cannot hold it, and nobody else uses the copies.
  if (JSON.stringify(node).includes('"concurrent":true')) edits.omit('concurrently');
  if (bench.rows === 'sample') leaveKeysUnchecked(node, edits);

  await runConfined(bench, await redirectCode(bench, edits.toString()));
  for (const standIn of [made ?? [], index ?? [], sequences].flat()) overlay.add(standIn);
  await overlay.sync(bench.db, schema);
}

/** The row that a sampled row refers to may be outside the sample. */
function leaveKeysUnchecked(node: Node, edits: SqlEdits): void {
  for (const part of nodesOf(node)) {
    const added = 'AlterTableCmd' in part ? part.AlterTableCmd.def : undefined;
    if (!added || !('Constraint' in added)) continue;
    const { contype, skip_validation: isUnchecked, location } = added.Constraint;
    if (contype !== 'CONSTR_FOREIGN' || isUnchecked) continue;
    edits.extendItem(edits.at(location), 'not valid');
  }
}

/** Gives nothing where IF NOT EXISTS finds the name taken. */
function standInForNew(bench: Workbench, node: Node, created: RangeVar): CopiedEntry | undefined {
  const { overlay } = bench;
  const space = 'CompositeTypeStmt' in node ? 'type' : 'relation';
  const name = nameOfRelation(created);
  if (created.relpersistence === 't') name.schema = 'pg_temp';
  const existing = overlay.find(space, overlay.identify(space, name));
  if (existing && says(node, 'if_not_exists')) return undefined;
  if (!existing || !says(node, 'replace')) return claimNew(bench, space, name);
  return { ...existing, temp: existing.temp ?? overlay.claim(existing) };
}

/** An index is in the schema of its table, and its name stands before the first ON. */
function nameIndex(
  bench: Workbench,
  { idxname: name, if_not_exists: mayExist }: IndexStmt,
  schema: string,
  edits: SqlEdits,
): CopiedEntry | 'exists' | undefined {
  if (name === undefined) return undefined;
  if (mayExist && bench.overlay.find('relation', { schema, name })) return 'exists';
  const place = freePlace(bench, 'relation', { schema, name });
  // USING INDEX takes a bare name, whatever the schema of the table.
  const index = { ...place, temp: bench.overlay.claim(place, { keepsName: true }) };
  edits.replace(edits.after('on') - 2, quoteName(index.temp));
  return index;
}

/** Both options take two words, which the name follows. Gives the sequences that are made. */
function nameSequences(
  bench: Workbench,
  node: Node,
  schema: string,
  edits: SqlEdits,
): CopiedEntry[] {
  return sequenceOptionsOf(node).flatMap(({ option, parts, location }) => {
    const at = edits.at(location) + 2;
    if (option === 'owned_by') {
      const { temp } = standInOf(bench, 'relation', nameFromParts(parts.slice(0, -1)));
      edits.rename(at, `${inTemp(temp)}.${quoteName(parts.at(-1) ?? '')}`);
      return [];
    }
    const sequence = claimNew(bench, 'relation', { schema, name: parts.at(-1) ?? '' });
    edits.rename(at, inTemp(sequence.temp));
    return sequence;
  });
}
