import { quoteName } from '../../postgres/sql/quote.js';
import type { ActionSetup } from './batch-action.js';
import type { ServerStatement } from './server-action.js';

export function deleteStatement({ space, traits }: ActionSetup): ServerStatement {
  const { table } = space;
  return {
    head: `delete from ${table.sql} as ${quoteName(table.tableKey)}`,
    values: [],
    ruled: [],
    deletes: true,
    mayMoveKeys: traits.writesComeBack,
    changesReferredKey: true,
  };
}
