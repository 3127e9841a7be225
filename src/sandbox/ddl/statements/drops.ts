import type { DropStmt, Node } from 'libpg-query';
import { select } from '../../../postgres/sql/query.js';
import { quoteName, showTable } from '../../../postgres/sql/quote.js';
import { inTemp } from '../../temp-names.js';
import { NotRedirectable } from '../not-redirectable.js';
import { redirectCode } from '../redirect.js';
import { runConfined } from './confined.js';
import { namedKinds } from './renames.js';
import { SqlEdits } from './sql-edits.js';
import { nameFromParts, nameIn, partsOfName } from './tree.js';
import { missing, runOwn, standInOf, type Workbench } from './workbench.js';

export async function dropObjects(bench: Workbench, drop: DropStmt, sql: string): Promise<void> {
  const { overlay } = bench;
  const { removeType, objects = [], missing_ok: mayLack } = drop;
  const cascade = drop.behavior === 'DROP_CASCADE' ? 'cascade' : '';
  if (removeType === 'OBJECT_TRIGGER') return dropTrigger(bench, drop);
  const kind = removeType && namedKinds[removeType];
  if (!kind) throw new NotRedirectable('its object has no copy');

  const found = objects.flatMap((object) => {
    const entry = overlay.find(kind.space, nameIn(object));
    if (!entry && !mayLack) throw missing(kind.space, nameIn(object));
    return entry ? { object, entry } : [];
  });
  // What has no copy has nothing of ours that depends on it, unless it is a type or a function.
  const real = found.find(({ entry }) => entry.temp === undefined)?.entry;
  if (real && kind.space !== 'relation' && cascade) {
    throw new NotRedirectable(`${showTable(real)} has no copy`);
  }
  const names = found.flatMap(({ object, entry }) =>
    entry.temp === undefined ? [] : inTemp(entry.temp) + argumentsOf(bench, object, objects, sql),
  );
  if (names.length > 0) {
    if (kind.space !== 'function') await dropCasts(bench, names);
    const ifExists = mayLack ? 'if exists' : '';
    const statement = `drop ${kind.word} ${ifExists} ${names.join(', ')} ${cascade}`;
    await runConfined(bench, await redirectCode(bench, statement));
  }
  for (const { entry } of found) if (entry.temp === undefined) overlay.remove(entry);
  await overlay.sync(bench.db);
}

/** The list of a function's arguments, which is the bracket that has the function's own number. */
function argumentsOf(bench: Workbench, object: Node, all: readonly Node[], sql: string): string {
  const hasList = (node: Node): boolean =>
    'ObjectWithArgs' in node && !node.ObjectWithArgs.args_unspecified;
  if (!hasList(object)) return '';
  const lists: string[] = [];
  let depth = 0;
  for (const { text } of new SqlEdits(bench.parser, sql).tokens) {
    if (text === '(' && depth === 0) lists.push('');
    if (text === '(') depth += 1;
    if (depth > 0) lists.push(`${lists.pop()} ${text}`);
    if (text === ')') depth -= 1;
  }
  return lists[all.filter(hasList).indexOf(object)] ?? '';
}

/** The casts between a stand-in and its real type would keep it from being dropped. */
async function dropCasts(bench: Workbench, names: readonly string[]): Promise<void> {
  const converters = await select<{ signature: string }>(
    bench.db,
    `select castfunc::regprocedure::text as signature
     from unnest($1::text[]) as name
     join pg_cast on to_regtype(name) in (castsource, casttarget)
     join pg_proc p on p.oid = castfunc where pronamespace = pg_my_temp_schema()`,
    [names],
  );
  for (const { signature } of converters) await runOwn(bench, `drop function ${signature} cascade`);
}

/** A trigger that is disabled or skipped is on the real table only, so it may well be missing. */
async function dropTrigger(bench: Workbench, { objects, missing_ok }: DropStmt): Promise<void> {
  const parts = partsOfName(objects);
  const table = nameFromParts(parts.slice(0, -1));
  if (missing_ok && !bench.overlay.find('relation', table)) return;
  const { temp } = standInOf(bench, 'relation', table);
  await runOwn(bench, `drop trigger if exists ${quoteName(parts.at(-1) ?? '')} on ${inTemp(temp)}`);
}
