/** The kinds of error, each with the exit code that the command line gives it. */
export const exitCodeByCategory = {
  /** A migration failed as it ran. */
  failure: 1,
  /** The command would not start, because of its options, the files or the ledger. */
  refusal: 2,
  /** A check found what it was asked to look for. */
  check: 3,
  connection: 4,
  pause: 5,
  interruption: 130,
} as const;

export type ErrorCategory = keyof typeof exitCodeByCategory;

/** Every error code, with its category. */
export const categoryByCode = {
  BAD_ROWS: 'failure',
  AFTER_COMMIT_FAILED: 'failure',
  BATCH_DEPENDENT: 'failure',
  CALLBACK_FAILED: 'failure',
  DDL_FAILED: 'failure',
  DUPLICATE_KEY: 'failure',
  INTERNAL: 'failure',
  INVALID_VALUE: 'failure',
  KEY_CHANGED: 'failure',
  LEDGER_CHANGED: 'failure',
  LOCK_TIMEOUT: 'failure',
  NO_KEY: 'failure',
  NOT_UNDOABLE: 'failure',
  RANGE_UNUSED: 'failure',
  ROW_SECURITY: 'failure',
  ROW_SKIPPED: 'failure',
  ROWS_MISSED: 'failure',
  SANDBOX_WRITE: 'failure',
  SQL_ERROR: 'failure',
  STALE_ROW: 'failure',
  TARGETS_FAILED: 'failure',
  TIMEOUT: 'failure',
  TRANSACTION_CONTROL: 'failure',
  UNAWAITED_QUERY: 'failure',
  UNDECLARED_COLUMN: 'failure',
  UNDECLARED_TABLE: 'failure',
  VERIFY_FAILED: 'failure',

  APPLICATION_IMPORT: 'refusal',
  CHECKPOINT_MISMATCH: 'refusal',
  CHECKSUM_MISMATCH: 'refusal',
  COPY_TOO_LARGE: 'refusal',
  DRIFT: 'refusal',
  DUPLICATE_VERSION: 'refusal',
  HALF_FINISHED: 'refusal',
  INVALID_CONFIG: 'refusal',
  INVALID_FILE: 'refusal',
  INVALID_MIGRATION: 'refusal',
  INVALID_PARAMS: 'refusal',
  INVALID_SCHEMA: 'refusal',
  IRREVERSIBLE: 'refusal',
  LEDGER_PUBLISHED: 'refusal',
  LEDGER_UNUSABLE: 'refusal',
  MISSING_FILE: 'refusal',
  NO_MATCH: 'refusal',
  OUT_OF_ORDER: 'refusal',
  PARAMS_MISMATCH: 'refusal',
  SANDBOX_UNAVAILABLE: 'refusal',
  STILL_RUNNING: 'refusal',
  TARGET_MISMATCH: 'refusal',
  UNKNOWN_MIGRATION: 'refusal',
  USAGE: 'refusal',

  CHECK_FAILED: 'check',

  CONNECTION_FAILED: 'connection',
  CONNECTION_LOST: 'connection',

  PAUSED: 'pause',

  INTERRUPTED: 'interruption',
} as const satisfies Record<string, ErrorCategory>;

/** The stable `code` of a {@link DatamigError}. */
export type ErrorCode = keyof typeof categoryByCode;
