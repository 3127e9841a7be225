import { type DatamigError, reword } from '../errors/datamig-error.js';
import { hideParams, type Params } from '../migration/params/params.js';
import { serverErrorOf } from '../postgres/connection/server-error.js';
import { functionsIn, isRaised, messageWithoutValues } from '../secrets/server-message.js';

/**
 * Takes row values out of a server's message. We cannot tell which column a value came from, so
 * with a `sensitive` column in play any message that might hold one is cut.
 */
export function conceal(error: DatamigError, sensitive: boolean): void {
  const server = serverErrorOf(error);
  if (!server || (error.code !== 'SQL_ERROR' && !sensitive)) return;
  const message = messageWithoutValues(server, sensitive);
  if (message !== server.message) {
    reword(error, { reason: error.reason.replace(server.message, () => message) });
    if (error.hint === server.hint) error.hint = 'Correct the migration, then run it again.';
  }
  if (!sensitive) return;
  if (isRaised(server)) {
    // RAISE can put any text in these.
    for (const field of ['schema', 'table', 'column', 'dataType', 'constraint'] as const) {
      server[field] = undefined;
    }
  }
  const afterMessage = server.stack?.split(server.message).at(-1) ?? '';
  const frames = afterMessage.match(/\n {4}at .*/g) ?? [];
  server.stack = `error: ${message}${frames.join('')}`;
  server.where = functionsIn(server)
    .map((name) => `SQL function ${name}(`)
    .join('\n');
  server.message = message;
  server.detail = undefined;
  server.hint = undefined;
  server.internalQuery = undefined;
}

/** A sensitive parameter can get into an error outside any callback, as through `set`. */
export function concealParams(error: DatamigError, params: Params): void {
  const secrets = hideParams(params);
  secrets.clean(error);
  const { row } = error.place;
  if (secrets.any && row) reword(error, { place: { ...error.place, row: secrets.redact(row) } });
}
