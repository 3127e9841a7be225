import type { Warning } from '../../errors/warning.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { quoteText, showTable } from '../../postgres/sql/quote.js';
import { inTemp, type TempNames } from '../temp-names.js';
import { type Copies, type Copy, storageOf } from './copy.js';
import { notRehearsed } from './not-rehearsed.js';
import { type PublicationRefusal, publicationRefusals } from './publications.js';

/**
 * A temp table cannot be published. These triggers refuse what the server refuses of the real
 * table, which it does before it looks at any row.
 */
export async function refuseAsPublished(
  transaction: Transaction,
  copies: Copies,
  names: TempNames,
  serverVersion: number,
): Promise<Warning[]> {
  const refusals = await publicationRefusals(transaction, [...copies.values()], serverVersion);
  if (refusals.size === 0) return [];
  const refuse = inTemp(names.spare());
  const statements = [
    `create function ${refuse}() returns trigger language plpgsql as $$ begin
       raise exception using errcode = tg_argv[0], message = tg_argv[1], detail = tg_argv[2];
     end $$`,
  ];
  const addTrigger = ({ sql }: Copy, refusal: PublicationRefusal, each: 'row' | 'statement') => {
    const { write, state, message, detail } = refusal;
    const name = `datamig_published_${write}_${each}`;
    statements.push(
      `create trigger ${name} ${each === 'row' ? 'after' : 'before'} ${write} on ${sql}
       for each ${each} execute function ${refuse}(${[state, message, detail].map(quoteText)})`,
      `alter table ${sql} enable always trigger ${name}`,
    );
  };
  const unsure = new Set<Copy>();
  for (const copy of copies.values()) {
    const own = storageOf(copy, copies).filter(({ real }) => real.kind !== 'p');
    const family = copy.real.family.flatMap((oid) => copies.get(oid) ?? []);
    for (const write of ['update', 'delete']) {
      const refusalOf = (table: Copy): PublicationRefusal | undefined =>
        refusals.get(table)?.find((refusal) => refusal.write === write);
      const [refusal] = own.map(refusalOf);
      if (refusal && own.every(refusalOf)) addTrigger(copy, refusal, 'statement');
      else if (copy.parents.length === 0 && family.some(refusalOf)) unsure.add(copy);
      // A statement on the parent fires only the row triggers of its children.
      if (refusal && copy.parents.length > 0 && copy.real.kind !== 'p') {
        addTrigger(copy, refusal, 'row');
      }
    }
  }
  await transaction.script(statements);
  return [...unsure].map(({ real }) =>
    notRehearsed(
      `the publication of part of ${showTable(real)}, whose replica identity does not suit it; ` +
        'the real run also refuses an update or a delete that finds no row in that part',
    ),
  );
}
