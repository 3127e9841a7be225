import { type Code, isWithin } from '../code/code.js';
import type { NameFinder } from '../code/name-finder.js';
import type { TableMention, TableUse } from '../code/table-mentions.js';
import type { WriteKind } from './read-outlets.js';

/** Writes that a table or a view may get. A view that is only read has none. */
export interface WriteLead {
  oid: string;
  kinds: readonly WriteKind[];
  byCode: boolean;
}

/** Where one piece of code leads. The lists hold OIDs, and mean what those of `Reached` do. */
export interface CodeLeads {
  writes: WriteLead[];
  routines: string[];
  sequences: string[];
  read: string[];
  neededWhole: string[];
  opaqueWords: string[];
}

const writesOfUse: Record<TableUse, readonly WriteKind[]> = {
  insert: ['insert'],
  update: ['update'],
  delete: ['delete'],
  merge: ['insert', 'update', 'delete'],
  read: [],
  upkeep: [],
  column: [],
};

/** A partial copy is read through a view, which has none of these. */
const wordsOfTablesOnly = ['ctid', 'xmin', 'xmax', 'tableoid', 'tablesample'];

/** `finder` must have loaded the code. */
export function leadsOfCode(
  code: Code,
  finder: NameFinder,
  declared: ReadonlySet<string>,
): CodeLeads {
  const leads: CodeLeads = {
    writes: [],
    routines: code.calls
      .flatMap((call) => finder.routines(call, code))
      .flatMap(({ oid, native }) => (native ? [] : oid)),
    sequences: code.sequences
      .flatMap(({ named }) => (named && finder.relation(named, code)) ?? [])
      .flatMap(({ oid, kind }) => (kind === 'S' ? oid : [])),
    read: [],
    neededWhole: [],
    opaqueWords: code.isDynamic ? wordsInStrings(code) : [],
  };
  for (const mention of code.tables) {
    const relation = finder.relation(mention, code);
    if (!relation || relation.schema === 'pg_catalog') continue;
    const { oid, kind } = relation;
    if (kind === 'S') leads.sequences.push(oid);
    if (mention.use === 'read') leads.read.push(oid);
    if (needsWhole(code, mention, finder)) leads.neededWhole.push(oid);
    const kinds = writesOfUse[mention.use];
    if (kind !== 'v' && kinds.length === 0) continue;
    // The migration's own write to an undeclared table, or to a name with its schema, is refused.
    const mayWrite = kind === 'v' && (mention.schema === undefined || declared.has(oid));
    if (code.kind === 'own' && kinds.length > 0 && !mayWrite) continue;
    leads.writes.push({ oid, kinds, byCode: true });
  }
  return leads;
}

function needsWhole(code: Code, mention: TableMention, finder: NameFinder): boolean {
  const { use, schema, choice } = mention;
  if (code.kind === 'own' && schema !== undefined) return false;
  if (use === 'merge') return true;
  if (use === 'insert' || use === 'upkeep' || use === 'column') return false;
  if (wordsOfTablesOnly.some((word) => code.tokens.find(word) >= 0)) return true;
  if (use === 'read') return code.kind === 'own' && code.locks.length > 0;
  if (!choice || code.kind === 'own' || code.kind === 'bound') return true;
  // The rows are found by running the condition beforehand, which must give the same answer.
  const repeated = { start: (choice.sources ?? choice.condition).start, end: choice.condition.end };
  return code.calls
    .filter((call) => isWithin(call, repeated))
    .some((call) => finder.routines(call, code).some(({ volatile }) => volatile));
}

function wordsInStrings({ tokens }: Code): string[] {
  const strings = tokens.all.filter(({ tokenName }) => tokenName === 'SCONST');
  return strings.flatMap(({ text }) => wordsIn(text));
}

/** Each word of a text that cannot be parsed, as it is written and as SQL would fold it. */
export function wordsIn(text: string): string[] {
  const words = text.match(/[\p{L}_][\p{L}\p{N}_]*/gu) ?? [];
  return [...words, ...words.map((word) => word.toLowerCase())];
}
