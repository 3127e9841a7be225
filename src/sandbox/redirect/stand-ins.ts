import type { Code } from '../code/code.js';
import type { CodeReader } from '../reach/reached.js';

/** The temp table, view or sequence that stands in for a real one. */
export interface StandIn {
  /** Its name in the temp schema. */
  name: string;
  real: { schema: string; name: string };
  /** For a partial copy: the view that has all rows, and the function that takes real rows in. */
  partial?: { view: string; take: string } | undefined;
  /** Whether a pending schema migration has given the name its meaning, or taken that away. */
  isAhead?: boolean | undefined;
}

/** The temp objects of a dry run, each by the OID of the real one. */
export interface StandIns extends CodeReader {
  relations: Map<string, StandIn>;
  /** The names that functions have in the temp schema. */
  routines: Map<string, string>;
  /** The names of the types that schema migrations make or change, by {@link placeKey}. */
  types: Map<string, string>;
  /** The function that gives the copy of a sequence. */
  sequenceOf: string;
}

/** Whether the code names any table, view or sequence that has a stand-in. */
export function namesStandIn(code: Code, { finder, relations }: StandIns): boolean {
  return [...code.tables, ...code.sequences.flatMap(({ named }) => named ?? [])]
    .flatMap((name) => finder.relation(name, code) ?? [])
    .some(({ oid }) => relations.has(oid));
}
