import { type DatamigError, reword } from '../../errors/datamig-error.js';
import { serverErrorOf } from '../../postgres/connection/server-error.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { functionsIn } from '../../secrets/server-message.js';

/**
 * A trigger that runs dynamic SQL is told the schema of the copy, and may look there for another
 * table. The usual advice would blame the migration.
 */
export function explainMissingTable(error: DatamigError): void {
  const server = serverErrorOf(error);
  if (server?.code !== sqlState.undefinedTable || !/\bpg_temp(_\d+)?\./.test(server.message)) {
    return;
  }
  const [routine] = functionsIn(server);
  if (routine === undefined) return;
  const hint =
    `Function ${routine} looked for that table among the copies, as dynamic SQL does with ` +
    "TG_TABLE_SCHEMA. If the table exists, declare it in the migration's tables, or leave the " +
    'trigger out with --skip-trigger.';
  reword(error, { hint });
}
