import type { ServerError } from '../postgres/connection/server-error.js';

/** SQLSTATEs, or their first characters, whose messages name objects and never values. */
const namesOnly = Object.values({
  connectionException: '08',
  cardinalityViolation: '21',
  integrityConstraintViolation: '23',
  invalidTransactionState: '25',
  triggeredDataChangeViolation: '27',
  invalidAuthorization: '28',
  transactionRollback: '40',
  insufficientPrivilege: '42501',
  datatypeMismatch: '42804',
  generatedAlways: '428C9',
  invalidColumnReference: '42P10',
  withCheckOptionViolation: '44',
  insufficientResources: '53',
  programLimitExceeded: '54',
  objectNotInPrerequisiteState: '55',
  operatorIntervention: '57',
  noDataFound: 'P0002',
  tooManyRows: 'P0003',
});

/** Those that a type's input function raises, quoting what it was given. */
const inputErrors = Object.values({
  featureNotSupported: '0A',
  dataException: '22',
  invalidSchemaName: '3F',
  syntaxError: '42601',
  invalidName: '42602',
  undefinedObject: '42704',
  undefinedFunction: '42883',
  undefinedTable: '42P01',
  internalError: 'XX',
});

/** Messages that are known to hold no value. */
const valueless = [
  /^division by zero$/,
  /^(smallint|integer|bigint|timestamp|date|interval) out of range$/,
  /^numeric field overflow$/,
  /^value too long for type [a-z ]+\(\d+\)$/,
  /^invalid input syntax for type json$/,
  /^cannot (cast jsonb \w+ to type [a-z ]+|extract elements from an? (scalar|object))$/,
];

/** Messages in which the place of the value is known: between the two groups. */
const templates = [
  /^(invalid input (?:syntax for type|value for enum) [\w .]+: )".*"()$/s,
  /^((?:malformed \w+ literal|date\/time field value out of range): )".*"()$/s,
  /^(value )".*"( is out of range for type (?:smallint|integer|bigint))$/s,
  /^((?:relation|type|schema|role|column|function) )".*"( does not exist)$/s,
];

/** What the commonest of the codes mean, for when the server's own words are withheld. */
const meanings: Record<string, string> = {
  '0A000': 'a feature is not supported',
  '22001': 'a value is too long for its type',
  '22003': 'a number is out of range',
  '22007': 'a date or time has an invalid format',
  '22008': 'a date or time is out of range',
  '22012': 'division by zero',
  '22023': 'an argument is not valid',
  '22P02': 'a text is not valid input for its type',
  '22P05': "a character is not in the database's encoding",
  '42601': 'a syntax error',
  '42703': 'a column does not exist',
  '42704': 'an object does not exist',
  '42883': 'a function or operator does not exist',
  '42P01': 'a relation does not exist',
};

/** Whether a function's author, or another server, chose the words and the code. */
export function isRaised({ routine, file = '' }: ServerError): boolean {
  if (routine === 'exec_stmt_raise' || routine === 'exec_stmt_assert') return true;
  return /^(plpy|plperl|pltcl|plv8|dblink)/.test(file) || /^pgfdw_report/.test(routine ?? '');
}

/**
 * The server's message with no row value in it. Each language quotes in its own way, and some
 * messages do not quote at all, so a message that may hold a value is kept only if we know its form.
 */
export function messageWithoutValues(error: ServerError, sensitive: boolean): string {
  const { code, message } = error;
  if (!mayHoldValue(error, sensitive)) return message;
  const why = sensitive ? 'it may hold a sensitive value' : 'it may hold a value; --diff shows it';
  if (isRaised(error)) {
    return `A database function raised error ${code}; its message is withheld, as ${why}`;
  }
  if (valueless.some((pattern) => pattern.test(message))) return message;
  const template = templates.find((pattern) => pattern.test(message));
  if (template) return message.replace(template, '$1"[hidden]"$2');
  const meaning = meanings[code] ? ` (${meanings[code]})` : '';
  return `The server raised error ${code}${meaning}; its message is [hidden], as ${why}`;
}

export function mayHoldValue(error: ServerError, sensitive: boolean): boolean {
  const isAmong = (codes: string[]): boolean => codes.some((code) => error.code.startsWith(code));
  if (isRaised(error)) return sensitive;
  // An error with a position is about the text of a statement, and came before any row was read.
  if (error.position) return false;
  if (sensitive) return !isAmong(namesOnly);
  return !error.internalPosition && isAmong(inputErrors);
}

/** "Function", in each language that PostgreSQL is translated into. */
const functionWord = '(?:f[uo]n[ckz]\\p{L}+|функц\\p{L}+|ფუნქცია|関数|函数|함수)';
const frame = new RegExp(
  `^(?:在.*的)?(?:(?:PL/pg)?SQL[ -]?${functionWord}|${functionWord} (?:PL/pg)?SQL)` +
    String.raw`[\s"»«]*(?:[^\s(]+\.)?"?([^\s("»«]+)`,
  'gimu',
);

/** The names of the functions in an error's context, innermost first, in any server language. */
export function functionsIn({ where = '' }: ServerError): string[] {
  return [...where.matchAll(frame)].map(([, name = '']) => name);
}
