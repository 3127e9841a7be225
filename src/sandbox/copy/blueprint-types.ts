import type { LiveTable } from '../../postgres/catalog/live-table.js';

export interface TriggerDefinition {
  name: string;
  definition: string;
  forEachRow: boolean;
  functionName: string;
  executable: boolean;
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
  /** Whether a unique index or a foreign key is its own, and not that of a partitioned parent. */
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
  /** `constraint` is a constraint's definition. `method` follows the table in CREATE INDEX. */
  indexes: { name: string; unique: boolean; constraint: string | null; method: string }[];
  triggers: TriggerDefinition[];
  hasRules: boolean;
  hasPolicies: boolean;
  lacksReplicaIdentity: boolean;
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
