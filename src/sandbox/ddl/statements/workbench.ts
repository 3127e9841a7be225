import type { AlterEnumStmt, CreateFunctionStmt, Node } from 'libpg-query';
import { DatamigError } from '../../../errors/datamig-error.js';
import type { Transaction } from '../../../postgres/connection/transaction.js';
import { showTable, type TableName } from '../../../postgres/sql/quote.js';
import type { SqlParser } from '../../../postgres/sql/sql-parser.js';
import { sqlState } from '../../../postgres/sql/sql-state.js';
import type { StandIns } from '../../redirect/stand-ins.js';
import { NotRedirectable } from '../not-redirectable.js';
import type { NameSpace, Overlay, OverlayEntry } from '../overlay.js';
import type { Stretches } from '../safety/stretches.js';

/** What the statements of schema migrations are applied with. */
export interface Workbench {
  db: Transaction;
  parser: SqlParser;
  overlay: Overlay;
  stretches: Stretches;
  standIns: StandIns;
  /** Those of the file at hand. */
  madeFunctions: MadeFunction[];
  /** How much of their tables the copies hold. */
  rows: 'all' | 'sample' | 'none';
  /** All statements of all files, in order. */
  statements: readonly Node[];
  /** The label that each ADD VALUE finds waiting in its enum. */
  reservedLabels: Map<AlterEnumStmt, string>;
}

/** A function that a file has made. */
export interface MadeFunction {
  standIn: CopiedEntry;
  definition: CreateFunctionStmt;
  sql: string;
  path: readonly string[];
}

/** What is at hand before any copy is made. */
export type EarlyWorkbench = Pick<
  Workbench,
  'db' | 'parser' | 'overlay' | 'statements' | 'reservedLabels'
>;

export type CopiedEntry = OverlayEntry & { temp: string };

const missingStates: Record<NameSpace, string> = {
  relation: sqlState.undefinedTable,
  type: sqlState.undefinedObject,
  function: sqlState.undefinedFunction,
};

const duplicateStates: Record<NameSpace, string> = {
  relation: sqlState.duplicateTable,
  type: sqlState.duplicateObject,
  function: sqlState.duplicateFunction,
};

/** The stand-in that a statement works on in place of the object that it names. */
export function standInOf({ overlay }: Workbench, space: NameSpace, name: TableName): CopiedEntry {
  const entry = overlay.find(space, name);
  if (!entry) throw missing(space, name);
  if (entry.temp === undefined) throw new NotRedirectable(`${showTable(entry)} has no copy`);
  return { ...entry, temp: entry.temp };
}

/** A name for the stand-in of a new object. */
export function claimNew(bench: Workbench, space: NameSpace, name: TableName): CopiedEntry {
  const identity = freePlace(bench, space, name);
  return { ...identity, temp: bench.overlay.claim(identity) };
}

/** Where an object of this name would be. Throws unless that schema exists and the name is free. */
export function freePlace({ overlay }: Workbench, space: NameSpace, name: TableName): OverlayEntry {
  const identity = overlay.identify(space, name);
  if (!overlay.schemas.has(identity.schema)) {
    throw asServerWould(sqlState.invalidSchemaName, `schema "${identity.schema}" does not exist`);
  }
  if (overlay.find(space, identity)) {
    throw asServerWould(duplicateStates[space], `${space} "${name.name}" already exists`);
  }
  return identity;
}

export function missing(space: NameSpace, name: TableName): DatamigError {
  return asServerWould(missingStates[space], `${space} "${showTable(name)}" does not exist`);
}

/** The server sees the real names too, so it cannot be left to find these faults. */
export function asServerWould(state: string, message: string): DatamigError {
  return new DatamigError('SQL_ERROR', message, { hint: '', sqlState: state });
}

/** Runs a statement that we have written ourselves, on temp objects. */
export function runOwn({ stretches }: Workbench, sql: string): Promise<void> {
  return stretches.run(sql, { readOnly: false });
}
