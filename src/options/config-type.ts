import type pg from 'pg';
import type { Duration } from '../input/duration.js';
import type { CustomSettings } from '../postgres/connection/custom-settings.js';

/** How hard a run may press the database. Each can be set in the config, or for one command. */
export interface Pace {
  /**
   * The limit of each transaction. In the config, it is the default for migrations that set none.
   */
  timeout?: Duration | undefined;
  /** The longest wait for a lock. In the config, it is the default for migrations that set none. */
  lockTimeout?: Duration | undefined;
  /**
   * How often to retry after a deadlock, a lock timeout or a lost connection. By default 8 times,
   * or 24 for a lost connection, which outlasts a failover of a minute.
   */
  retries?: number | undefined;
  /**
   * Connections that work on a `per-batch` migration at once. Default 1; with more, batches run out
   * of key order.
   */
  workers?: number | undefined;
  /** How long an adaptive batch should take. Default `'100ms'`. */
  batchTarget?: Duration | undefined;
  /** A rest between batches. */
  sleep?: Duration | undefined;
  /** A cap on the rows that steps pick, over all workers. */
  maxRowsPerSecond?: number | undefined;
  /** Batches wait while a replica is further behind than this. */
  maxReplicaLag?: Duration | undefined;
  /** Batches wait while a replication slot holds back more WAL than this, such as `'1GB'`. */
  maxSlotLag?: string | undefined;
  /** A cap on the WAL that the whole server writes in a second, such as `'20MB'`. */
  maxWalRate?: string | undefined;
  /** Batches wait while more WAL segments than this have yet to be archived. */
  maxArchiveLag?: number | undefined;
  /** Batches wait while a table that their step writes is being vacuumed. */
  waitForVacuum?: boolean | undefined;
  /** Batches shrink and rest when the application queues behind their locks. */
  backOff?: boolean | undefined;
  /**
   * Turns on each of the six above that is not set: `'10s'` of replica lag, `'1GB'` of slot lag,
   * `'20MB'` of WAL a second, 32 segments, `waitForVacuum` and `backOff`.
   */
  gentle?: boolean | undefined;
  /** Asked before each batch. While it gives a reason or true, the run waits and asks again. */
  throttle?: ((migration: { name: string; target: string }) => unknown) | undefined;
}

/** What `datamig.config.ts` exports. Paths are relative to that file. */
export interface Config extends Pace {
  databaseUrl?: string | undefined;
  /**
   * Options for `pg.Client`, such as `ssl` or a `password` function. They may add to a URL or stand
   * alone.
   */
  connection?: pg.ClientConfig | undefined;
  /** How many targets to work on at once. They share the caps on rates. Default 1. */
  parallel?: number | undefined;
  /** Default `data-migrations`. */
  dir?: string | undefined;
  /** Default `datamig`. */
  ledgerSchema?: string | undefined;
  /** Makes the ledger's tables although a publication would send them to subscribers. */
  allowPublishedLedger?: boolean | undefined;
  /** Turns undo on for the migrations that do not say. */
  undo?: boolean | undefined;
  /** Patterns to use where no `--schema` is given. */
  schema?: string | string[] | undefined;
  /** False leaves out the `ANALYZE` that follows a run which changed much of a table. */
  analyze?: boolean | undefined;
  /** True lets row security policies hide rows. By default a policy that applies is an error. */
  rowSecurity?: boolean | undefined;
  /**
   * Server settings for each transaction of every migration, such as `{ timezone: 'Asia/Tokyo' }`.
   */
  settings?: CustomSettings | undefined;
  /** A folder whose files replace the templates of the same names. */
  templates?: string | undefined;
  /** For `new`. By default, what package.json shows. */
  testRunner?: 'vitest' | 'jest' | 'node' | 'bun' | undefined;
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
 * export default defineConfig({ databaseUrl: process.env.SHOP_URL, maxReplicaLag: '10s' });
 */
export function defineConfig(config: Config): Config {
  return config;
}
