/** The SQLSTATEs that datamig acts on. PostgreSQL's manual lists them all in appendix A. */
export const sqlState = {
  featureNotSupported: '0A000',
  cardinalityViolation: '21000',
  stringTooLong: '22001',
  numberOutOfRange: '22003',
  invalidDatetimeFormat: '22007',
  datetimeOverflow: '22008',
  divisionByZero: '22012',
  invalidParameterValue: '22023',
  invalidTextRepresentation: '22P02',
  untranslatableCharacter: '22P05',
  restrictViolation: '23001',
  foreignKeyViolation: '23503',
  uniqueViolation: '23505',
  exclusionViolation: '23P01',
  activeTransaction: '25001',
  readOnlyTransaction: '25006',
  inFailedTransaction: '25P02',
  idleInTransactionTimeout: '25P03',
  transactionTimeout: '25P04',
  serializationFailure: '40001',
  deadlockDetected: '40P01',
  insufficientPrivilege: '42501',
  syntaxError: '42601',
  invalidName: '42602',
  undefinedColumn: '42703',
  undefinedObject: '42704',
  datatypeMismatch: '42804',
  undefinedFunction: '42883',
  generatedAlways: '428C9',
  undefinedTable: '42P01',
  duplicateTable: '42P07',
  invalidColumnReference: '42P10',
  lockNotAvailable: '55P03',
  queryCanceled: '57014',
  noDataFound: 'P0002',
  tooManyRows: 'P0003',
} as const;

/** How the SQLSTATEs of one class begin. */
export const sqlClass = {
  connectionException: '08',
  featureNotSupported: '0A',
  cardinalityViolation: '21',
  dataException: '22',
  integrityViolation: '23',
  invalidTransactionState: '25',
  triggeredDataChange: '27',
  invalidAuthorization: '28',
  invalidSchemaName: '3F',
  transactionRollback: '40',
  syntaxOrAccess: '42',
  checkOptionViolation: '44',
  insufficientResources: '53',
  programLimitExceeded: '54',
  objectNotInPrerequisiteState: '55',
  operatorIntervention: '57',
  /** The server ends the session: a shutdown, a crash, a dropped database. */
  sessionEnded: '57P0',
  plpgsqlError: 'P0',
  internalError: 'XX',
} as const;

/** Whether a code is one of these SQLSTATEs, or belongs to one of these classes. */
export function isAmong(code: string, statesOrClasses: readonly string[]): boolean {
  return statesOrClasses.some((prefix) => code.startsWith(prefix));
}
