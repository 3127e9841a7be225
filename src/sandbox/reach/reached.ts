import type { SqlParser } from '../../postgres/sql/sql-parser.js';
import type { Code } from '../code/code.js';
import type { NameFinder } from '../code/name-finder.js';
import type { Outlets, WriteKind } from './read-outlets.js';
import type { RoutineDefinition } from './read-routines.js';

/** What reading code takes. `path` is the search path of the migration. */
export interface CodeReader {
  parser: SqlParser;
  finder: NameFinder;
  path: readonly string[];
}

/** A table that may be written, or a view that may be used. */
export interface ReachedRelation extends Outlets {
  writes: Set<WriteKind>;
  /** Those of its writes that a function, a rule or a view makes, and not a foreign key. */
  writesByCode: Set<WriteKind>;
  /** A view's query. */
  code: Code | undefined;
}

export interface ReachedRoutine extends RoutineDefinition {
  code: Code;
}

/** All that some writes and statements can lead to. Each object goes by its OID. */
export interface Reached {
  relations: Map<string, ReachedRelation>;
  routines: Map<string, ReachedRoutine>;
  sequences: Set<string>;
  /** The tables that some code reads. */
  read: Set<string>;
  /** The tables that some code uses in a way for which a partial copy will not do. */
  neededWhole: Set<string>;
  /** The words in code that cannot be redirected, such as dynamic SQL. Any may name a table. */
  opaqueWords: Set<string>;
}

/** Where to begin looking. */
export interface ReachStart {
  /** Tables and views by OID, with the writes to expect. */
  writes: ReadonlyMap<string, readonly WriteKind[]>;
  /** The tables and views that the migrations declare. */
  declared: ReadonlySet<string>;
  /** Statements of the migrations. */
  statements: readonly string[];
  /** The code in pending schema migrations. */
  codes?: readonly Code[] | undefined;
  /** Functions that may be called, by OID. */
  routines: readonly string[];
  /** Whether any update may change a key that other tables refer to. */
  anyUpdateRekeys: boolean;
  skipTriggers: readonly string[];
}

export function tablesOf({ relations }: Reached): ReachedRelation[] {
  return [...relations.values()].filter(({ kind }) => ['r', 'p', 'f'].includes(kind));
}

export function viewsOf({ relations }: Reached): ReachedRelation[] {
  return [...relations.values()].filter(({ kind }) => kind === 'v');
}
