/** Every warning code. docs/errors.md says what each means. */
export const warningCodes = [
  'ADDED_MISSING',
  'ALREADY_APPLIED',
  'BAD_ROWS',
  'BATCH_DEPENDENT',
  'CHECKPOINT_DROPPED',
  'EDITED_HALFWAY',
  'EFFECTS_IN_DOUBT',
  'ENV_ENCODING',
  'EVENT_TRIGGER',
  'FROM_CHECKPOINT',
  'HEALTH_UNKNOWN',
  'IGNORED_FILE',
  'INEXACT_COUNTS',
  'INVALID_INDEX',
  'LOCAL_SETTING',
  'MISSING_FILE',
  'NEAR_TIMEOUT',
  'NO_DATABASE',
  'NO_ROWS',
  'NO_SUCH_TRIGGER',
  'NOT_LIMITED',
  'NOT_PAUSED',
  'NOT_REHEARSED',
  'OTHER_BUILD',
  'OTHER_DATABASE',
  'OTHER_TABLES',
  'OTHER_TARGETS',
  'PAUSED',
  'REAL_TABLE_READ',
  'REPLICA_LAG_UNKNOWN',
  'ROW_NOT_RETURNED',
  'SEQUENCE_BEHIND',
  'SHARED_FILE',
  'SINGLE_TRANSACTION',
  'TIME_ZONE',
  'UNDO_CONFLICT',
  'UNDO_DROPPED',
  'UNDO_INEXACT',
  'UNDO_SENSITIVE',
  'UNDO_TRIGGER_WRITES',
  'UNEXPECTED_NULL',
  'UNUSED_PARAM',
  'WAITING',
] as const;

export type WarningCode = (typeof warningCodes)[number];

/** Something worth knowing that does not stop a command. */
export interface Warning {
  code: WarningCode;
  message: string;
}
