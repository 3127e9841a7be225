import type { AlterEnumStmt, CreateDomainStmt, CreateEnumStmt, Node } from 'libpg-query';
import { quoteText } from '../../../postgres/sql/quote.js';
import { inTemp } from '../../temp-names.js';
import { redirectCode } from '../redirect.js';
import { runConfined } from './confined.js';
import { labelsWithRoom } from './enum-labels.js';
import { SqlEdits } from './sql-edits.js';
import { nameIn, partsOfName } from './tree.js';
import { type CopiedEntry, claimNew, runOwn, standInOf, type Workbench } from './workbench.js';

export async function createEnum(
  bench: Workbench,
  node: Node,
  made: CreateEnumStmt,
): Promise<void> {
  const type = claimNew(bench, 'type', nameIn(made.typeName));
  const later = bench.statements.slice(bench.statements.indexOf(node) + 1);
  await runOwn(bench, enumStatement(bench, type, partsOfName(made.vals), later));
  bench.overlay.add(type);
}

export function enumStatement(
  { reservedLabels }: Pick<Workbench, 'reservedLabels'>,
  type: CopiedEntry,
  labels: readonly string[],
  later: readonly Node[],
): string {
  const all = labelsWithRoom(type, labels, later, reservedLabels);
  return `create type ${inTemp(type.temp)} as enum (${all.map(quoteText).join(', ')})`;
}

export async function alterEnum(bench: Workbench, change: AlterEnumStmt): Promise<void> {
  const { oldVal, newVal = '', newValNeighbor: neighbour, skipIfNewValExists } = change;
  const alter = `alter type ${inTemp(standInOf(bench, 'type', nameIn(change.typeName)).temp)}`;
  const renamed = oldVal ?? bench.reservedLabels.get(change);
  if (renamed !== undefined) {
    return runOwn(bench, `${alter} rename value ${quoteText(renamed)} to ${quoteText(newVal)}`);
  }
  const value = `${skipIfNewValExists ? 'if not exists ' : ''}${quoteText(newVal)}`;
  const place = neighbour === undefined ? '' : `after ${quoteText(neighbour)}`;
  // No room was kept, so the value exists or its neighbour does not. The server says which.
  return runOwn(bench, `${alter} add value ${value} ${place}`);
}

export async function createDomain(
  bench: Workbench,
  { domainname }: CreateDomainStmt,
  sql: string,
): Promise<void> {
  const domain = claimNew(bench, 'type', nameIn(domainname));
  const edits = new SqlEdits(bench.parser, sql);
  edits.rename(edits.after('domain'), inTemp(domain.temp));
  await runConfined(bench, await redirectCode(bench, edits.toString()));
  bench.overlay.add(domain);
}
