import { DatamigError, hasCode, messageOf } from '../errors/datamig-error.js';
import { parseDuration } from '../input/duration.js';
import { type CustomSettings, mergeSettings } from '../postgres/connection/custom-settings.js';
import type { TableName } from '../postgres/sql/quote.js';
import type { ScanOrder } from '../tables/scan-order.js';
import { undeclaredTable } from '../tables/undeclared-table.js';
import { buildSteps } from './build-steps.js';
import type { Migration } from './define-migration.js';
import { assertStepsFitMode } from './once-options.js';
import { hasSensitiveParam, hideParams, type Params, paramValues } from './params/params.js';
import { resolveParams } from './params/resolve-params.js';
import { orderOf } from './scan-options.js';
import type { OnceStep, Step } from './steps.js';
import type { Tables } from './table.js';

export type Direction = 'up' | 'down';

/** Limits from the config or the command line, in milliseconds and rows. */
export interface Limits {
  timeout?: number | undefined;
  lockTimeout?: number | undefined;
  batchSize?: number | undefined;
  keepGoing?: number | undefined;
  /** Those of the config, to which the migration's own are added. */
  settings?: CustomSettings | undefined;
}

/** The names that a run gives to a migration's tables in place of their defaults. */
export interface Names {
  /** For every table whose name has no schema. */
  schema?: string | undefined;
  tables?: Readonly<Record<string, TableName>> | undefined;
}

/** One direction of a migration, with its names and limits settled. */
export interface Plan {
  direction: Direction;
  tables: Tables;
  params: Params;
  steps: readonly Step[];
  verify: OnceStep['callback'] | undefined;
  /** Set on a `down` that puts back what undo has stored. */
  restores?: true | undefined;
  /** Whether the application has imported the migration. A bundler may have rewritten it then. */
  isImported?: boolean | undefined;
  transaction: 'single' | 'per-batch';
  timeout: number;
  lockTimeout: number;
  batchSize: number | undefined;
  /** How many bad rows the run may set aside in order to list them. */
  keepGoing: number | undefined;
  /** How many bad rows it may leave behind, and still be finished. */
  allowBadRows: number;
  settings: Readonly<Record<string, string>>;
}

export function planOf(
  migration: Migration,
  direction: Direction,
  names: Names = {},
  limits: Limits = {},
  params: Params = resolveParams(migration, new Map()),
): Plan {
  const { tables: overrides = {} } = names;
  const unknown = Object.keys(overrides).find(
    (tableKey) => !Object.hasOwn(migration.tables, tableKey),
  );
  if (unknown !== undefined) {
    throw refusal('USAGE', undeclaredTable(unknown, Object.keys(migration.tables)));
  }
  const tables = Object.entries(migration.tables).map(([tableKey, table]) => {
    let given = table.name;
    if (Object.hasOwn(overrides, tableKey)) given = overrides[tableKey] ?? given;
    const { schema = names.schema, name } = given;
    return [tableKey, { ...table, name: { schema, name } }] as const;
  });
  return {
    direction,
    tables: Object.fromEntries(tables),
    params,
    steps: stepsOf(migration, direction, params),
    verify: direction === 'up' ? migration.verify : undefined,
    transaction: migration.transaction ?? 'single',
    timeout: limits.timeout ?? parseDuration(migration.timeout) ?? 60_000,
    lockTimeout: limits.lockTimeout ?? parseDuration(migration.lockTimeout) ?? 5000,
    batchSize: limits.batchSize ?? migration.batchSize,
    keepGoing: limits.keepGoing,
    allowBadRows: direction === 'up' ? (migration.allowBadRows ?? 0) : 0,
    settings: mergeSettings(limits.settings, migration.settings),
  };
}

function stepsOf(migration: Migration, direction: Direction, params: Params): Step[] {
  const build = migration[direction];
  if (!build) {
    throw new DatamigError('IRREVERSIBLE', 'It has no down, so it cannot be reverted', {
      hint:
        'No undo is stored for it either. Write a new migration that undoes it. ' +
        'To change the ledger only, use datamig mark <name> --as pending.',
    });
  }
  try {
    const steps = buildSteps(direction, migration.tables, build, paramValues(params));
    assertStepsFitMode(steps, migration.transaction);
    return steps;
  } catch (thrown) {
    const cause = hideParams(params).cleaned(thrown);
    if (hasCode(cause, 'INVALID_MIGRATION')) throw cause;
    if (cause instanceof DatamigError) throw refusal('INVALID_MIGRATION', cause);
    throw new DatamigError(
      'INVALID_MIGRATION',
      `${direction} failed while building its steps: ${messageOf(cause)}`,
      {
        hint: 'Correct the migration.',
        cause,
      },
    );
  }
}

/** Gives an error the code of a refusal, since it was found before anything has run. */
function refusal(code: 'USAGE' | 'INVALID_MIGRATION', cause: DatamigError): DatamigError {
  return new DatamigError(code, cause.reason, { hint: cause.hint, cause });
}

export function scannedKeys({ steps }: Plan): Set<string> {
  return new Set(steps.filter((step) => step.kind !== 'once').map((step) => step.table));
}

export function scanOrders({ steps }: Plan): ScanOrder[] {
  return steps.filter((step) => step.kind !== 'once').map(orderOf);
}

/** Whether a column, of a table or of the parameters, is `sensitive()`. */
export function hasSensitiveColumn({ tables, params }: Plan): boolean {
  if (hasSensitiveParam(params)) return true;
  return Object.values(tables).some(({ schema }) =>
    Object.values(schema.columns).some(({ spec }) => spec.sensitive),
  );
}
