import { DatamigError } from '../../errors/datamig-error.js';
import type { Context } from '../../migration/context.js';
import type { Queryable, TextRow } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import { type BoundTable, columnList, showKey } from '../../tables/bound-table.js';
import type { Scope } from '../../tables/callback/scope.js';
import { Batch } from '../../tables/rows/batch.js';
import { hasKeyIn, keyArrays, scanKeyOf } from '../../tables/rows/key-list.js';
import { callMigration, openScope } from '../call-migration.js';
import { mayMoveKeys } from '../scan/step-traits.js';
import type { ActionSetup, BatchAction } from './batch-action.js';
import { readWindow } from './read-window.js';

/** Takes the rows of one batch as they arrive, and then calls the migration with them. */
export interface RowConsumer {
  add(text: TextRow): void;
  call(context: Context): unknown;
}

export type MakeConsumer = (scope: Scope, table: BoundTable) => RowConsumer;

/** One column of the key: where it is in a row, and its text in each row that was read. */
interface KeyPart {
  index: number;
  texts: string[];
}

/** The action of a step that locks and reads a window's rows, and hands them to the migration. */
export function clientAction(setup: ActionSetup, makeConsumer: MakeConsumer): BatchAction {
  const { context, space, traits } = setup;
  const { table, key } = space;
  // In a scan by other columns, the table's handle still finds rows by the declared key.
  const declared = context.bound.table(table.tableKey);
  const handleKey = declared === table ? [] : (declared.scanKey ?? []);

  return async (transaction, window, limits) => {
    const keyParts: KeyPart[] = key.map(({ index }) => ({ index, texts: [] }));
    const keys = keyParts.map(({ texts }) => texts);
    const handleParts: KeyPart[] = handleKey.map(({ index }) => ({ index, texts: [] }));
    const allParts = [...keyParts, ...handleParts];
    const batch = new Batch(table, window, keys, async () =>
      window.beforeStrayWrite?.(transaction),
    );
    const scope = openScope(context, transaction, batch);
    const consumer = makeConsumer(scope, table);
    const read = await readWindow(transaction, setup, window, {
      way: 'locked',
      limits,
      onRow(text) {
        for (const { index, texts } of allParts) texts.push(String(text[index]));
        consumer.add(text);
      },
    });
    if (read.kind === 'overflow' || read.matched === 0) return read;
    const hasHeirs = table.live.kind === 'r' && table.live.family.length > 1;
    if (hasHeirs) await assertUniqueKeys(transaction, batch);

    scope.locked.add(table, keys);
    scope.locked.add(
      declared,
      handleParts.map(({ texts }) => texts),
    );
    await callMigration(context, scope, consumer.call);
    if (!batch.isInDoubt && !mayMoveKeys(table, traits)) return read;
    const audit = {
      count: read.matched,
      condition: (parameters: Parameters) =>
        hasKeyIn(quoteName(table.tableKey), table, keyArrays(keys, parameters)),
      mayHaveDeleted: batch.mayHaveDeleted,
    };
    return { ...read, audit };
  };
}

/** A table's unique index does not cover the tables that inherit from it. */
async function assertUniqueKeys(db: Queryable, { table, keys }: Batch): Promise<void> {
  const parameters = new Parameters();
  const columns = columnList(scanKeyOf(table), 't');
  const { rows } = await db.query(
    `select ${columns} from ${table.sql} as t
     where ${hasKeyIn('t', table, keyArrays(keys, parameters))}
     group by ${columns} having count(*) > 1 order by ${columns} limit 1`,
    parameters.values,
  );
  if (!rows[0]) return;
  const reason = 'Two rows have this key, in tables that inherit from one another';
  throw new DatamigError('DUPLICATE_KEY', reason, {
    hint: 'Migrate the inheriting tables one by one, with --table.',
    table: table.label,
    row: showKey(scanKeyOf(table), rows[0]),
  });
}
