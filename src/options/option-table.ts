import {
  aCount,
  aFunction,
  anObject,
  aSignal,
  aString,
  between,
  type Check,
} from '../input/check-fields.js';
import type { ImportedMigrations } from '../migration/files/imported-migrations.js';
import { type CustomSettings, someSettings } from '../postgres/connection/custom-settings.js';
import type { Pace } from './config-type.js';
import * as kinds from './kinds.js';
import { someMigrations } from './migrations-kind.js';
import type { OptionSpec } from './option-spec.js';
import { someParams } from './params-kind.js';
import type { CommandOptions } from './public-options.js';
import { someWarningCodes } from './warning-codes-kind.js';

const upAndDown = ['up', 'down'] as const;
/** The commands that run the migrations of a folder. */
const migrating = [...upAndDown, 'runSlice'] as const;
/** Every command but `runMigration`, which has no project. */
const all = [
  ...migrating,
  'init',
  'new',
  'status',
  'check',
  'mark',
  'pause',
  'resume',
  'prune',
] as const;

const groups = {
  targets: 'Targets:',
  undo: 'Undo:',
  limits: 'Limits:',
  pace: 'Pace, for per-batch migrations:',
  health: "The database's health, for per-batch migrations:",
  dryRun: 'Dry run:',
  ahead: 'Ahead of the schema, on copies:',
  ci: 'For CI:',
  replication: 'Replication:',
  all: 'All commands:',
};

const aPathOrConfig: Check = [
  'a path or a config',
  (value) => aString[1](value) || anObject[1](value),
];
const aSchemaName: Check = [
  'a name of at most 63 bytes',
  (value) => aString[1](value) && Buffer.byteLength(String(value)) <= 63,
];
const required = { isRequired: true };
const noFlag = { flag: undefined };

/**
 * Every option, flag and config key, in the order of `--help`. The flags, the checks of the library
 * and of the config, and the type and the values of `ResolvedOptions` all come from here.
 */
export const optionTable = {
  // These say which migrations a command is about.
  name: {
    kind: kinds.text,
    commands: [...migrating, 'new', 'status', 'pause', 'resume', 'prune'],
    except: { new: required, pause: required, resume: required },
  },
  names: { kind: kinds.list, commands: ['mark'], default: [] },
  to: {
    kind: kinds.text,
    commands: [...migrating, 'mark'],
    flag: '--to <name>',
    help: 'stop after this migration',
    notWith: 'name',
    except: {
      down: { help: 'revert all that are later than this one' },
      runSlice: { notWith: undefined },
      mark: { help: 'this migration and all before it', notWith: 'all' },
    },
  },
  allowOutOfOrder: {
    kind: kinds.toggle,
    commands: migrating,
    default: false,
    flag: '--allow-out-of-order',
    help: 'run one that is older than an applied one',
    except: { down: { help: 'revert one beneath a later one' } },
  },

  background: {
    kind: kinds.toggle,
    commands: ['up'],
    default: false,
    flag: '--background',
    help: 'run background migrations too, after the others',
  },

  // These belong to one command each.
  tablesToFreeze: {
    publicName: 'table',
    kind: kinds.list,
    commands: ['new'],
    default: [],
    flag: '--table <name>',
    help: "freeze this live table's schema (repeats)",
  },
  columns: {
    kind: kinds.list,
    commands: ['new'],
    flag: '--columns <list>',
    help: 'narrow their tables to these and the key',
  },
  testRunner: {
    kind: kinds.choice('vitest', 'jest', 'node', 'bun'),
    commands: ['new'],
    config: true,
    flag: '--test-runner <name>',
    help: "default: the project's",
  },
  language: {
    kind: kinds.choice('ts', 'js'),
    commands: ['new'],
    config: true,
    flag: '--language <name>',
    help: "default: the project's",
  },
  check: {
    kind: kinds.toggle,
    commands: ['status'],
    default: false,
    flag: '--check',
    help: 'exit with 3 unless all are applied and unedited',
  },
  watch: {
    kind: kinds.toggle,
    commands: ['status'],
    isCliOnly: true,
    flag: '--watch',
    help: 'show what is running, until nothing is',
  },
  as: {
    kind: kinds.choice('applied', 'pending'),
    commands: ['mark'],
    flag: '--as <state>',
    help: 'what to record; with --to, applied by default',
  },
  all: {
    kind: kinds.toggle,
    commands: ['mark'],
    default: false,
    flag: '--all',
    help: 'every migration',
  },
  olderThan: {
    kind: kinds.age,
    commands: ['prune'],
    flag: '--older-than <duration>',
    help: 'only those finished this long ago, such as 30d',
  },
  duration: { kind: kinds.duration, commands: ['runSlice'], default: '10s' },
  client: { kind: kinds.asGiven(anObject), commands: ['runMigration'], isRequired: true },
  tables: { kind: kinds.asGiven(anObject), commands: ['runMigration'] },
  direction: { kind: kinds.choice('up', 'down'), commands: ['runMigration'], default: 'up' },
  params: {
    kind: someParams,
    commands: [...migrating, 'check', 'runMigration'],
    default: {},
    flag: '--param <name=value>',
    help: "a value for a migration's parameter (repeats)",
  },

  schema: {
    kind: kinds.list,
    commands: [...migrating, 'status', 'check', 'mark'],
    config: true,
    default: [],
    group: groups.targets,
    flag: '--schema <pattern>',
    help: 'each matching schema (repeats; ! leaves out)',
  },
  table: {
    kind: kinds.pairs({
      object: 'an object of patterns by table key',
      text: 'a table key and a pattern, such as things=things_*',
    }),
    commands: [...migrating, 'status', 'mark'],
    default: {},
    group: groups.targets,
    flag: '--table <key=pattern>',
    help: 'each matching table, for one named migration (repeats)',
  },

  undo: {
    kind: kinds.toggle,
    commands: ['up', 'runSlice'],
    inMigration: true,
    config: true,
    group: groups.undo,
    flag: '--undo',
    help: 'store what changes, for down',
    negatedHelp: 'do not, whatever the migrations say',
  },
  overwrite: {
    kind: kinds.toggle,
    commands: ['down'],
    default: false,
    group: groups.undo,
    flag: '--overwrite',
    help: 'also restore values that were edited since',
  },
  parallel: {
    kind: kinds.whole(between(1, 64)),
    commands: upAndDown,
    config: true,
    default: 1,
    group: groups.targets,
    flag: '--parallel <n>',
    help: 'targets to work on at once',
    notWith: 'limit',
  },

  timeout: {
    kind: kinds.duration,
    commands: [...migrating, 'runMigration'],
    inMigration: true,
    config: true,
    group: groups.limits,
    flag: '--timeout <duration>',
    help: 'limit of each transaction, such as 30s',
  },
  lockTimeout: {
    kind: kinds.duration,
    commands: [...migrating, 'runMigration'],
    inMigration: true,
    config: true,
    group: groups.limits,
    flag: '--lock-timeout <duration>',
    help: 'longest wait for a lock',
  },
  retries: {
    kind: kinds.whole(between(0, 1000)),
    commands: migrating,
    config: true,
    group: groups.limits,
    flag: '--retries <n>',
    help: 'retries after a passing fault (default: 8, or 24 for a lost server)',
  },
  batchSize: {
    kind: kinds.whole(aCount),
    commands: [...migrating, 'runMigration'],
    inMigration: true,
    group: groups.limits,
    flag: '--batch-size <n>',
    help: 'rows in each batch (default: adaptive)',
  },
  batchTarget: {
    kind: kinds.nonZeroDuration,
    commands: migrating,
    config: true,
    default: '100ms',
    group: groups.limits,
    flag: '--batch-target <duration>',
    help: 'time to aim at for each batch',
  },
  keepGoing: {
    kind: kinds.optionalWhole(between(1, 1_000_000), 1000),
    commands: [...migrating, 'runMigration'],
    group: groups.limits,
    flag: '--keep-going [n]',
    help: 'go on past n bad rows and failed targets',
  },
  limit: {
    kind: kinds.whole(aCount),
    commands: ['up'],
    group: groups.limits,
    flag: '--limit <n>',
    help: 'stop a per-batch migration after n rows',
  },

  workers: {
    kind: kinds.whole(between(1, 64)),
    commands: migrating,
    config: true,
    default: 1,
    group: groups.pace,
    flag: '--workers <n>',
    help: 'connections working at once',
    except: { runSlice: { kind: kinds.whole(between(1, 1024)) } },
  },
  sleep: {
    kind: kinds.duration,
    commands: migrating,
    config: true,
    group: groups.pace,
    flag: '--sleep <duration>',
    help: 'rest between batches',
  },
  maxRowsPerSecond: {
    kind: kinds.whole(aCount),
    commands: migrating,
    config: true,
    group: groups.pace,
    flag: '--max-rows-per-second <n>',
    help: 'cap on the rate, over all workers',
  },

  gentle: {
    kind: kinds.toggle,
    commands: migrating,
    config: true,
    group: groups.health,
    flag: '--gentle',
    help: 'all of these, at their usual limits',
  },
  maxReplicaLag: {
    kind: kinds.duration,
    commands: migrating,
    config: true,
    group: groups.health,
    flag: '--max-replica-lag <duration>',
    help: 'wait while a replica is further behind',
  },
  maxSlotLag: {
    kind: kinds.size,
    commands: migrating,
    config: true,
    group: groups.health,
    flag: '--max-slot-lag <size>',
    help: 'wait while a slot holds back more WAL',
  },
  maxWalRate: {
    kind: kinds.size,
    commands: migrating,
    config: true,
    group: groups.health,
    flag: '--max-wal-rate <size>',
    help: 'cap on WAL a second, such as 20MB',
  },
  maxArchiveLag: {
    kind: kinds.whole(between(0, 1_000_000)),
    commands: migrating,
    config: true,
    group: groups.health,
    flag: '--max-archive-lag <n>',
    help: 'wait while more segments are unarchived',
  },
  waitForVacuum: {
    kind: kinds.toggle,
    commands: migrating,
    config: true,
    group: groups.health,
    flag: '--wait-for-vacuum',
    help: 'wait while a written table is vacuumed',
  },
  backOff: {
    kind: kinds.toggle,
    commands: migrating,
    config: true,
    group: groups.health,
    flag: '--back-off',
    help: 'rest when others queue behind our locks',
  },
  throttle: { kind: kinds.asGiven<Pace['throttle']>(aFunction), commands: migrating, config: true },
  failOnWarning: {
    kind: someWarningCodes,
    commands: [...upAndDown, 'check'],
    default: false,
    group: groups.ci,
    flag: '--fail-on-warning [codes]',
    help: 'exit 3 after any warning, or any of A,B',
  },
  logFormat: {
    kind: kinds.choice('text', 'json'),
    commands: upAndDown,
    isCliOnly: true,
    group: groups.ci,
    flag: '--log-format <format>',
    help: 'of the events on stderr',
  },

  dryRun: {
    kind: kinds.toggle,
    commands: upAndDown,
    default: false,
    group: groups.dryRun,
    flag: '--dry-run',
    help: 'rehearse on temp copies; writes nothing',
  },
  diff: {
    kind: kinds.optionalWhole(between(1, 1000), 5),
    commands: upAndDown,
    mode: 'dry run',
    group: groups.dryRun,
    flag: '--diff [n]',
    help: 'show n changed rows of each table',
    // A real `up` can show what undo has stored. Whether undo is on depends on the migration.
    except: { up: { mode: undefined } },
  },
  sample: {
    kind: kinds.whole(between(1, 1_000_000)),
    commands: upAndDown,
    mode: 'dry run',
    group: groups.dryRun,
    flag: '--sample <n>',
    help: 'copy only about n rows of each table',
  },
  skipTrigger: {
    kind: kinds.list,
    commands: upAndDown,
    mode: 'dry run',
    default: [],
    group: groups.dryRun,
    flag: '--skip-trigger <name>',
    help: 'leave a trigger off the copies (repeats)',
  },
  withDdl: {
    kind: kinds.list,
    commands: [...upAndDown, 'check'],
    mode: 'dry run',
    notWith: 'synthetic',
    default: [],
    group: groups.ahead,
    flag: '--with-ddl <path>',
    help: 'pending SQL: file, folder or glob (repeats)',
    except: { check: { mode: undefined } },
  },
  addMissing: {
    kind: kinds.toggle,
    commands: [...upAndDown, 'check'],
    mode: 'dry run',
    notWith: 'synthetic',
    default: false,
    group: groups.ahead,
    flag: '--add-missing',
    help: 'add declared columns and tables to the copies',
    except: { check: { mode: undefined } },
  },
  markdown: {
    kind: kinds.text,
    commands: upAndDown,
    isCliOnly: true,
    mode: 'dry run',
    group: groups.dryRun,
    flag: '--markdown <file>',
    help: 'append a summary to the file',
  },
  synthetic: {
    kind: kinds.whole(between(1, 1_000_000)),
    commands: ['up'],
    mode: 'dry run',
    notWith: 'sample',
    group: groups.dryRun,
    flag: '--synthetic <n>',
    help: 'use n generated rows in place of copies',
  },
  seed: {
    kind: kinds.whole(between(-(2 ** 31), 2 ** 31 - 1)),
    commands: ['up'],
    mode: 'dry run',
    needs: 'synthetic',
    group: groups.dryRun,
    flag: '--seed <n>',
    help: 'repeat the rows of an earlier --synthetic',
  },

  allowPublishedLedger: {
    kind: kinds.toggle,
    commands: all,
    config: true,
    default: false,
    group: groups.replication,
    flag: '--allow-published-ledger',
    help: 'subscribers are ready for its tables',
    except: { init: noFlag, new: noFlag, status: noFlag, prune: noFlag },
  },

  databaseUrl: {
    kind: kinds.text,
    commands: all,
    config: true,
    group: groups.all,
    flag: '--database-url <url>',
    help: 'default: the config, DATABASE_URL or PG*',
  },
  envFile: {
    kind: kinds.list,
    commands: all,
    default: [],
    group: groups.all,
    flag: '--env-file <file>',
    help: 'read this in place of .env (repeats)',
  },
  config: {
    kind: kinds.asGiven<CommandOptions['config']>(aPathOrConfig),
    commands: all,
    group: groups.all,
    flag: '--config <file>',
    help: 'default: datamig.config.* in the project',
  },
  dir: {
    kind: kinds.text,
    commands: all,
    config: true,
    default: 'data-migrations',
    group: groups.all,
    flag: '--dir <folder>',
  },
  json: {
    kind: kinds.toggle,
    commands: all,
    isCliOnly: true,
    group: groups.all,
    flag: '--json',
    help: 'print one JSON document on stdout',
  },

  // These are in the library only.
  cwd: { kind: kinds.text, commands: all, default: '.' },
  migrations: {
    kind: kinds.asGiven<ImportedMigrations>(someMigrations),
    commands: [...migrating, 'status', 'check', 'mark', 'pause', 'resume'],
  },
  onEvent: {
    kind: kinds.asGiven<CommandOptions['onEvent']>(aFunction),
    commands: [...all, 'runMigration'],
  },
  signal: { kind: kinds.asGiven<AbortSignal>(aSignal), commands: [...all, 'runMigration'] },
  cancelSignal: { kind: kinds.asGiven<AbortSignal>(aSignal), commands: all },

  // These are in the config only.
  connection: { kind: kinds.asGiven(anObject), commands: [], config: true },
  ledgerSchema: {
    kind: kinds.asGiven<string>(aSchemaName),
    commands: [],
    config: true,
    default: 'datamig',
  },
  analyze: { kind: kinds.toggle, commands: [], config: true, default: true },
  rowSecurity: { kind: kinds.toggle, commands: [], config: true },
  settings: { kind: kinds.asGiven<CustomSettings>(someSettings), commands: [], config: true },
  templates: { kind: kinds.text, commands: [], config: true },
  maxCopyBytes: { kind: kinds.size, commands: [], config: 'dryRun.maxCopySize', default: '10GB' },
  tempBufferBytes: {
    kind: kinds.size,
    commands: [],
    config: 'dryRun.tempBuffers',
    default: '128MB',
  },
  tempTablespace: { kind: kinds.text, commands: [], config: 'dryRun.tempTablespace' },
  alwaysSkipTrigger: { kind: kinds.list, commands: [], config: 'dryRun.skipTrigger', default: [] },
} as const satisfies Record<string, OptionSpec>;

export type OptionTable = typeof optionTable;
