import { type CodeOrigin, readCode } from '../code/code.js';
import { placeKey } from '../code/name-finder.js';
import { redirect } from '../redirect/redirect.js';
import type { StandIns } from '../redirect/stand-ins.js';
import { inTemp } from '../temp-names.js';
import type { Overlay, OverlayEntry } from './overlay.js';
import { SqlEdits } from './statements/sql-edits.js';
import { nameIn, typesIn } from './statements/tree.js';
import type { Workbench } from './statements/workbench.js';

/** What is made has no real OID, and goes by a number that no server reaches in practice. */
const firstMadeUpOid = 4_200_000_000;

/** Points the names in a statement, or in the body of a function, at the stand-ins. */
export async function redirectCode(
  bench: Workbench,
  text: string,
  origin: Partial<CodeOrigin> = {},
): Promise<string> {
  const { db, parser, overlay, standIns } = bench;
  publish(overlay, standIns);
  const given: CodeOrigin = { kind: 'sql', path: overlay.path, ...origin };
  const code = readCode(parser, withBareTypes(bench, text, given.path), given);
  await standIns.finder.load(db, [code]);
  return redirect(code, standIns);
}

/** The scanner cannot tell a type's bare name from any other, but the parser can. */
function withBareTypes(
  { parser, overlay }: Workbench,
  text: string,
  path: readonly string[],
): string {
  const edits = new SqlEdits(parser, text);
  for (const { names, location } of typesIn(parser.statements(text))) {
    const name = nameIn(names);
    const temp = overlay.find('type', name, path)?.temp;
    if (name.schema !== undefined || temp === undefined || temp === name.name) continue;
    edits.rename(edits.at(location), inTemp(temp));
  }
  return edits.toString();
}

/**
 * Tells the sandbox's redirection of each name that has changed its meaning since the last call.
 */
export function publish(overlay: Overlay, standIns: StandIns): void {
  for (const entry of overlay.takeChanges()) {
    // A name that is gone must lead to nothing, though the real object is still there.
    const temp = entry.temp ?? `${entry.name} (gone)`;
    // A table is also the type of its rows.
    if (entry.space !== 'function') standIns.types.set(placeKey(entry), temp);
    if (entry.space !== 'type') assume(entry, temp, standIns);
  }
}

function assume({ space, schema, name }: OverlayEntry, temp: string, standIns: StandIns): void {
  const { finder, relations, routines } = standIns;
  const oid = String(firstMadeUpOid + relations.size + routines.size);
  const real = { oid, schema, name };
  if (space === 'relation') {
    relations.set(oid, { name: temp, real, isAhead: true });
    finder.assume(real, { relation: { ...real, kind: 'r' } });
    return;
  }
  routines.set(oid, temp);
  // Its body is redirected already, so like compiled code it is not to be followed.
  finder.assume(real, {
    routines: [{ ...real, argumentTypes: oid, native: true, volatile: true }],
  });
}
