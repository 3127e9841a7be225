import type { LiveTable } from '../../postgres/catalog/live-table.js';

export interface TriggerDefinition {
  name: string;
  definition: string;
  forEachRow: boolean;
  /** Whether it fires in ordinary sessions (O), in those of a replica (R), or always (A). */
  enabled: 'O' | 'R' | 'A';
  functionName: string;
  executable: boolean;
}

export interface IndexDefinition {
  name: string;
  unique: boolean;
  /** The definition of its constraint. */
  constraint: string | null;
  /** What follows the table in CREATE INDEX. */
  method: string;
  isPartial: boolean;
  isReplicaIdentity: boolean;
}

/**
 * All that is needed to make a copy of one table. Its SQL names things as the search path sees them
 * before there are copies.
 */
export interface Blueprint extends LiveTable {
  parents: string[];
  partitionKey: string | null;
  partitionBound: string | null;
  partitionCheck: string | null;
  /** Whether a unique index, a foreign key or a publication is its own, and not a parent's. */
  hasOwnKeys: boolean;
  /** The OIDs of the partitions that its copy stands for, where those are several. */
  merged?: string[];
  pages: number;
  bytes: number;
  /** Null for the usual heap. */
  accessMethod: string | null;
  /** Clauses of ALTER TABLE that decide how values are stored, and so whether a row fits. */
  columnStorage: string[];
  /** NOT NULL as constraints with names, which PostgreSQL 18 added. */
  notNulls: { name: string; column: string; definition: string }[];
  checks: { name: string; definition: string; readsTableOid: boolean }[];
  indexes: IndexDefinition[];
  /** Indexes that were never finished, and that writes must get past all the same. */
  invalidIndexes: IndexDefinition[];
  triggers: TriggerDefinition[];
  hasRules: boolean;
  hasPolicies: boolean;
  /** Its `relreplident`. */
  replicaIdentity: string;
  /** Whether a function takes or returns its row type. */
  isUsedAsType: boolean;
  /** Sequences in its defaults that this role may not draw on. */
  barredSequences: string[];
  /** Types of its columns that this role may not make a table with. */
  barredTypes: string[];
  /** Columns that this role may not write, where it may write others. */
  barredColumns: { insert: string[]; update: string[] };
  mayInsert: boolean;
  mayUpdate: boolean;
  mayDelete: boolean;
}
