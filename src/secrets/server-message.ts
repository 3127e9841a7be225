import type { ServerError } from '../postgres/connection/server-error.js';
import { isAmong, sqlClass, sqlState } from '../postgres/sql/sql-state.js';

/** SQLSTATEs, or their first characters, whose messages name objects and never values. */
const namesOnly = [
  sqlClass.connectionException,
  sqlClass.cardinalityViolation,
  sqlClass.integrityViolation,
  sqlClass.invalidTransactionState,
  sqlClass.triggeredDataChange,
  sqlClass.invalidAuthorization,
  sqlClass.transactionRollback,
  sqlState.insufficientPrivilege,
  sqlState.datatypeMismatch,
  sqlState.generatedAlways,
  sqlState.invalidColumnReference,
  sqlClass.checkOptionViolation,
  sqlClass.insufficientResources,
  sqlClass.programLimitExceeded,
  sqlClass.objectNotInPrerequisiteState,
  sqlClass.operatorIntervention,
  sqlState.noDataFound,
  sqlState.tooManyRows,
];

/** Those that a type's input function raises, quoting what it was given. */
const inputErrors = [
  sqlClass.featureNotSupported,
  sqlClass.dataException,
  sqlClass.invalidSchemaName,
  sqlState.syntaxError,
  sqlState.invalidName,
  sqlState.undefinedObject,
  sqlState.undefinedFunction,
  sqlState.undefinedTable,
  sqlClass.internalError,
];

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
  [sqlState.featureNotSupported]: 'a feature is not supported',
  [sqlState.stringTooLong]: 'a value is too long for its type',
  [sqlState.numberOutOfRange]: 'a number is out of range',
  [sqlState.invalidDatetimeFormat]: 'a date or time has an invalid format',
  [sqlState.datetimeOverflow]: 'a date or time is out of range',
  [sqlState.divisionByZero]: 'division by zero',
  [sqlState.invalidParameterValue]: 'an argument is not valid',
  [sqlState.invalidTextRepresentation]: 'a text is not valid input for its type',
  [sqlState.untranslatableCharacter]: "a character is not in the database's encoding",
  [sqlState.syntaxError]: 'a syntax error',
  [sqlState.undefinedColumn]: 'a column does not exist',
  [sqlState.undefinedObject]: 'an object does not exist',
  [sqlState.undefinedFunction]: 'a function or operator does not exist',
  [sqlState.undefinedTable]: 'a relation does not exist',
};

/** Whether a function's author, or another server, chose the words and the code. */
export function isRaised({ routine, file = '' }: ServerError): boolean {
  if (routine === 'exec_stmt_raise' || routine === 'exec_stmt_assert') return true;
  return /^(plpy|plperl|pltcl|plv8|dblink)/.test(file) || /^pgfdw_report/.test(routine ?? '');
}

/**
 * The server's message with no row value in it. Each language quotes in its own way, and some
 * messages do not quote at all, so a message that may hold a value is kept only if we know its
 * form.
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
  if (isRaised(error)) return sensitive;
  // An error with a position is about the text of a statement, and came before any row was read.
  if (error.position) return false;
  if (sensitive) return !isAmong(error.code, namesOnly);
  return !error.internalPosition && isAmong(error.code, inputErrors);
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
