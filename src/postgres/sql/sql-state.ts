/** The SQLSTATEs that datamig acts on. PostgreSQL's manual lists them all in appendix A. */
export const sqlState = {
  cardinalityViolation: '21000',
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
  duplicateTable: '42P07',
  lockNotAvailable: '55P03',
  queryCanceled: '57014',
} as const;

/** How the SQLSTATEs of one class begin. */
export const sqlClass = {
  dataException: '22',
  integrityViolation: '23',
  transactionRollback: '40',
  syntaxOrAccess: '42',
  checkOptionViolation: '44',
  insufficientResources: '53',
  /** The server ends the session: a shutdown, a crash, a dropped database. */
  sessionEnded: '57P0',
  plpgsqlError: 'P0',
} as const;
