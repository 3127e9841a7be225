import bytes from 'bytes';
import type pg from 'pg';
import {
  aBoolean,
  aCount,
  aFunction,
  anObject,
  aString,
  between,
  type Check,
  checkFields,
  oneOf,
  someStrings,
} from '../input/check-fields.js';
import { aDuration, type Duration } from '../input/duration.js';
import {
  type CustomSettings,
  settingsProblems,
  someSettings,
} from '../postgres/connection/custom-settings.js';

/** How hard a run may press the database. All of it can be set in the config, and for one run. */
export interface Pace {
  /** The limit of each transaction. In the config, it is the default for migrations that set none. */
  timeout?: Duration | undefined;
  /** The longest wait for a lock. In the config, it is the default for migrations that set none. */
  lockTimeout?: Duration | undefined;
  /** How often to retry after a deadlock, a lock timeout or a lost connection. Default 8. */
  retries?: number | undefined;
  /** Connections that work on a `per-batch` migration at once. Default 1; with more, batches run out of key order. */
  workers?: number | undefined;
  /** How long an adaptive batch should take. Default `'100ms'`. */
  batchTarget?: Duration | undefined;
  /** A rest between batches. */
  sleep?: Duration | undefined;
  /** A cap on the rows that steps pick, over all workers. */
  maxRowsPerSecond?: number | undefined;
  /** Batches wait while a replica is further behind than this. */
  maxReplicaLag?: Duration | undefined;
  /** Asked before each batch. While it gives a reason or true, the run waits and asks again. */
  throttle?: ((run: { name: string; target: string }) => unknown) | undefined;
}

/** What `datamig.config.ts` exports. Paths are relative to that file. */
export interface Config extends Pace {
  databaseUrl?: string | undefined;
  /** Options for `pg.Client`, such as `ssl` or a `password` function. They may add to a URL or stand alone. */
  connection?: pg.ClientConfig | undefined;
  /** Default `data-migrations`. */
  dir?: string | undefined;
  /** Default `datamig`. */
  ledgerSchema?: string | undefined;
  /** Makes the ledger's tables although a publication would send them to subscribers. */
  allowPublishedLedger?: boolean | undefined;
  /** Patterns to use where no `--schema` is given. */
  schema?: string | string[] | undefined;
  /** True lets row security policies hide rows. By default a policy that applies is an error. */
  rowSecurity?: boolean | undefined;
  /** Server settings for each transaction of every migration, such as `{ timezone: 'Asia/Tokyo' }`. */
  settings?: CustomSettings | undefined;
  /** A folder whose files replace the templates of the same names. */
  templates?: string | undefined;
  /** For `new`. By default, what package.json shows. */
  testRunner?: 'vitest' | 'jest' | 'node' | undefined;
  /** For `new`. By default, what the project uses. */
  language?: 'ts' | 'js' | undefined;
  dryRun?:
    | {
        /** A full copy of more than this is refused. Default `'10GB'`. */
        maxCopySize?: string | undefined;
        /** Server memory for the copies. Default `'128MB'`. */
        tempBuffers?: string | undefined;
        tempTablespace?: string | undefined;
        skipTrigger?: string | string[] | undefined;
      }
    | undefined;
}

/**
 * Types a config file.
 *
 * @example
 * export default defineConfig({ databaseUrl: process.env.SHOP_DATABASE_URL, maxReplicaLag: '10s' });
 */
export function defineConfig(config: Config): Config {
  return config;
}

export const paceFields: Record<keyof Pace, Check> = {
  timeout: aDuration,
  lockTimeout: aDuration,
  retries: between(0, 1000),
  workers: between(1, 64),
  batchTarget: aDuration,
  sleep: aDuration,
  maxRowsPerSecond: aCount,
  maxReplicaLag: aDuration,
  throttle: aFunction,
};

export const scaffoldFields = {
  testRunner: oneOf('vitest', 'jest', 'node'),
  language: oneOf('ts', 'js'),
};

const fields: Record<keyof Config, Check> = {
  ...paceFields,
  ...scaffoldFields,
  databaseUrl: aString,
  connection: anObject,
  dir: aString,
  ledgerSchema: [
    'a name of at most 63 bytes',
    (value) => aString[1](value) && Buffer.byteLength(String(value)) <= 63,
  ],
  allowPublishedLedger: aBoolean,
  schema: someStrings,
  rowSecurity: aBoolean,
  settings: someSettings,
  templates: aString,
  dryRun: anObject,
};

const aSize: Check = [
  "a size such as '256MB' or '10GB'",
  (value) => /^\d+(\.\d+)? ?[kmgt]b$/i.test(String(value)) && Number(bytes(String(value))) > 0,
];
const dryRunFields = {
  maxCopySize: aSize,
  tempBuffers: aSize,
  tempTablespace: aString,
  skipTrigger: someStrings,
};

// pg ignores a key that it does not know, and would connect to the default host or database instead.
const connectionKeys = `connectionString host port user password database ssl sslnegotiation options application_name
  fallback_application_name connectionTimeoutMillis keepAlive keepAliveInitialDelayMillis enableChannelBinding stream
  scramMaxIterations statement_timeout lock_timeout idle_in_transaction_session_timeout`;
const connectionFields = Object.fromEntries(
  connectionKeys.split(/\s+/).map((key): [string, Check] => [key, ['', () => true]]),
);

export function configProblems(config: unknown): string[] {
  if (!anObject[1](config))
    return ['it is empty or not an object; write export default defineConfig({ … })'];
  const section = (name: 'dryRun' | 'connection', known: Record<string, Check>): string[] => {
    const value = (config as Config)[name];
    return value && anObject[1](value)
      ? checkFields(value, known).map((problem) => `${name}.${problem}`)
      : [];
  };
  return [
    ...checkFields(config as object, fields),
    ...settingsProblems((config as Config).settings),
    ...section('dryRun', dryRunFields),
    ...section('connection', connectionFields),
  ];
}
