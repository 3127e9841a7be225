import type { Node, ObjectType, RangeVar } from 'libpg-query';
import { quoteName } from '../../../postgres/sql/quote.js';
import { inTemp } from '../../temp-names.js';
import { NotRedirectable } from '../not-redirectable.js';
import type { NameSpace } from '../overlay.js';
import { nameIn, nameOfRelation } from './tree.js';
import { freePlace, runOwn, standInOf, type Workbench } from './workbench.js';

/** The kinds of object that have a name in a schema and a stand-in, with their word in SQL. */
export const namedKinds: Partial<Record<ObjectType, { word: string; space: NameSpace }>> = {
  OBJECT_TABLE: { word: 'table', space: 'relation' },
  OBJECT_INDEX: { word: 'index', space: 'relation' },
  OBJECT_SEQUENCE: { word: 'sequence', space: 'relation' },
  OBJECT_VIEW: { word: 'view', space: 'relation' },
  OBJECT_TYPE: { word: 'type', space: 'type' },
  OBJECT_DOMAIN: { word: 'domain', space: 'type' },
  OBJECT_FUNCTION: { word: 'function', space: 'function' },
  OBJECT_PROCEDURE: { word: 'procedure', space: 'function' },
  OBJECT_ROUTINE: { word: 'routine', space: 'function' },
};

interface Renaming {
  kind: ObjectType | undefined;
  relation?: RangeVar | undefined;
  object?: Node | undefined;
  newname?: string | undefined;
  newschema?: string | undefined;
  missing_ok?: boolean | undefined;
}

/** RENAME TO and SET SCHEMA. A stand-in stays in the temp schema, and only its name changes. */
export async function moveObject(bench: Workbench, move: Renaming): Promise<void> {
  const { overlay } = bench;
  const kind = move.kind && namedKinds[move.kind];
  if (!kind || kind.space === 'function') throw new NotRedirectable('its object has no copy');
  const name = move.relation ? nameOfRelation(move.relation) : nameIn(move.object);
  if (move.missing_ok && !overlay.find(kind.space, name)) return;
  const old = standInOf(bench, kind.space, name);
  const moved = freePlace(bench, kind.space, {
    schema: move.newschema ?? old.schema,
    name: move.newname ?? old.name,
  });
  // An object that moves along the search path takes the very name that it gives up.
  overlay.remove(old);
  const temp = overlay.claim(moved);
  overlay.add({ ...moved, temp });
  if (temp === old.temp) return;
  await runOwn(bench, `alter ${kind.word} ${inTemp(old.temp)} rename to ${quoteName(temp)}`);
}
