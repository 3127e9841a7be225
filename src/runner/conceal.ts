import type { DatamigError } from '../errors/datamig-error.js';
import { serverErrorOf } from '../postgres/server-error.js';

/** Classes of error whose messages name objects and never values. */
const namesOnly = /^(08|23|25|28|40|44|53|54|55|57|42501)/;

/** Those that a type's input function raises, quoting what it was given. */
const inputErrors = /^(22|3F|XX|4260[12]|42704|42883|42P01)/;

/**
 * Takes row values out of a server's message. We cannot tell which column a value came from, so with a `sensitive`
 * column in play any message that might hold one is cut.
 */
export function conceal(error: DatamigError, sensitive: boolean): void {
  const server = serverErrorOf(error);
  if (!server || (error.code !== 'SQL_ERROR' && !sensitive)) return;
  const raised = server.routine === 'exec_stmt_raise' || server.routine === 'exec_stmt_assert';
  const isInStatement = Boolean(server.position ?? (sensitive ? undefined : server.internalPosition));
  const mayQuoteValue = sensitive ? !namesOnly.test(server.code) : inputErrors.test(server.code);
  const isSafe = raised ? !sensitive : isInStatement || !mayQuoteValue;
  let message = server.message;
  if (!isSafe) {
    message = raised
      ? `A database function raised error ${server.code}; its message is withheld, as it may hold a sensitive value`
      : message
          .replace(/["'].*["']/s, '"[hidden]"')
          .replace(/: (?!"\[hidden\]"$).*/s, ': [hidden]')
          .replace(/(?<![\w"(])-?\d[\w.:+-]*/g, '[hidden]');
    error.reason = error.reason.replace(server.message, () => message);
    error.at({});
  }
  if (!sensitive) return;
  const stack = server.stack?.replace(server.message, () => message);
  const where = server.where
    ?.match(/^(PL\/pgSQL|SQL) function [^\s(]+/gm)
    ?.map((frame) => `${frame}(`)
    .join('\n');
  Object.assign(server, { message, stack, detail: undefined, hint: undefined, where, internalQuery: undefined });
}
