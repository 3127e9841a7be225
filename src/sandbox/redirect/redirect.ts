import { quoteName, quoteTable, quoteText } from '../../postgres/sql/quote.js';
import { type Code, isWithin, readCode, type SequenceMention } from '../code/code.js';
import { placeKey } from '../code/name-finder.js';
import type { TableMention } from '../code/table-mentions.js';
import type { NameMention, Span } from '../code/tokens.js';
import { inTemp } from '../temp-names.js';
import type { StandIns } from './stand-ins.js';

interface Edit extends Span {
  text: string;
}

/**
 * The code, with its names pointed at the stand-ins. Strings and comments stay as they are, and so
 * does a bare name that finds its stand-in anyway. The finder must have loaded the code.
 */
export function redirect(code: Code, standIns: StandIns): string {
  const edits = [
    ...code.tables.flatMap((mention) => tableEdits(code, mention, standIns)),
    ...code.calls.flatMap((call) => callEdits(code, call, standIns)),
    ...code.sequences.flatMap((mention) => sequenceEdits(code, mention, standIns)),
    ...typeEdits(code, standIns),
    ...lockEdits(code, standIns),
    ...triggerVariableEdits(code, standIns),
  ];
  const takes = code.tables.flatMap((mention) => takeEdits(code, mention, edits, standIns));
  return edited(code, { start: 0, end: Buffer.byteLength(code.text) }, [...takes, ...edits]);
}

/** Redirects a default, a check, a view's query or the like, which the reach has included. */
export function redirectBound(text: string, standIns: StandIns): string {
  const { parser, path } = standIns;
  return redirect(readCode(parser, text, { kind: 'bound', path }), standIns);
}

/** Redirects the types alone, in a definition that the server has written out. */
export function redirectTypes(text: string, standIns: StandIns): string {
  const code = readCode(standIns.parser, text, { kind: 'bound', path: standIns.path });
  return edited(code, { start: 0, end: Buffer.byteLength(text) }, typeEdits(code, standIns));
}

function edited({ text }: Code, span: Span, edits: readonly Edit[]): string {
  const bytes = Buffer.from(text);
  const inOrder = edits
    .filter((edit) => isWithin(edit, span))
    .sort((a, b) => a.start - b.start || a.end - b.end);
  let result = '';
  let position = span.start;
  for (const edit of inOrder) {
    result += bytes.toString('utf8', position, edit.start) + edit.text;
    position = edit.end;
  }
  return result + bytes.toString('utf8', position, span.end);
}

/** The server looks in the temp schema first, unless the path gives that another place. */
function findsTempFirst({ schema }: NameMention, { path }: Code): boolean {
  return schema === undefined && path.indexOf('pg_temp') <= 0;
}

function tableEdits(code: Code, mention: TableMention, standIns: StandIns): Edit[] {
  const { start, end, schema, name, use, lacksAlias } = mention;
  const real = standIns.finder.relation(mention, code);
  const standIn = real && standIns.relations.get(real.oid);
  if (!standIn) {
    if (!findsTempFirst(mention, code) || (!real && !code.fixesPath)) return [];
    // The name must not find the copy of another table, nor any where it really finds none.
    const isHidden = [...standIns.relations.values()].some((other) => other.name === name);
    return isHidden
      ? [{ start, end, text: quoteTable(real ?? { schema: 'pg_catalog', name }) }]
      : [];
  }
  const isViewRead = real.kind === 'v' && (use === 'read' || use === 'column');
  if (code.kind === 'own' && schema !== undefined && !isViewRead && !standIn.isAhead) return [];
  if (use === 'column') return [{ start, end, text: quoteName(name) }];
  const temp = (use === 'read' && standIn.partial?.view) || standIn.name;
  if (temp === name && findsTempFirst(mention, code)) return [];
  const alias = lacksAlias && temp !== name ? ` as ${quoteName(name)}` : '';
  return [{ start, end, text: inTemp(temp) + alias }];
}

/** A function in the temp schema is never found by its bare name. */
function callEdits(code: Code, call: NameMention, { finder, routines }: StandIns): Edit[] {
  const twins = new Set(finder.routines(call, code).map(({ oid }) => routines.get(oid)));
  const [twin] = twins;
  if (twin === undefined || twins.size > 1) return [];
  return [{ start: call.start, end: call.end, text: inTemp(twin) }];
}

/** A type's bare name finds the one in the temp schema by itself. */
function typeEdits({ tokens, tables, calls }: Code, { types }: StandIns): Edit[] {
  if (types.size === 0) return [];
  const taken = new Set([...tables, ...calls].map(({ start }) => start));
  return tokens.all.flatMap((_, at) => {
    const mention = tokens.nameAt(at)?.mention;
    const temp = mention && types.get(placeKey(mention));
    if (!mention || temp === undefined || taken.has(mention.start)) return [];
    return { start: mention.start, end: mention.end, text: inTemp(temp) };
  });
}

function sequenceEdits(code: Code, mention: SequenceMention, standIns: StandIns): Edit[] {
  const { start, end, named } = mention;
  const real = named && standIns.finder.relation(named, code);
  if (named && !real) return [];
  const standIn = real && standIns.relations.get(real.oid);
  if (!named || !standIn) {
    return [
      { start, end: start, text: `${inTemp(standIns.sequenceOf)}(` },
      { start: end, end, text: ')' },
    ];
  }
  if (standIn.name === named.name && findsTempFirst(named, code)) return [];
  return [{ start, end, text: quoteText(inTemp(standIn.name)) }];
}

/** Real rows must not be locked, and nothing competes for them in a dry run. So the clause goes. */
function lockEdits(code: Code, { finder, relations }: StandIns): Edit[] {
  if (code.kind === 'own' || code.locks.length === 0) return [];
  const readsRealRows = code.tables
    .filter(({ use }) => use === 'read')
    .flatMap((mention) => finder.relation(mention, code) ?? [])
    .some(({ oid }) => !relations.has(oid) || relations.get(oid)?.partial);
  return readsRealRows ? code.locks.map((lock) => ({ ...lock, text: '' })) : [];
}

/** A trigger is told the real table's name, unless it may put that name into dynamic SQL. */
function triggerVariableEdits(code: Code, { relations }: StandIns): Edit[] {
  if (code.kind !== 'plpgsql' || code.isDynamic) return [];
  return code.tokens.all.flatMap(({ start, end }, at) => {
    const variable = code.tokens.word(at);
    if (variable !== 'tg_table_schema' && variable !== 'tg_table_name') return [];
    const part = variable === 'tg_table_name' ? 'name' : 'schema';
    const differing = [...relations.values()]
      .filter(({ name, real }) => part === 'schema' || name !== real.name)
      .map(({ name, real }) => [name, real[part]]);
    if (differing.length === 0) return [];
    const byCopy = quoteText(JSON.stringify(Object.fromEntries(differing)));
    return {
      start,
      end,
      text: `(coalesce(${byCopy}::jsonb ->> tg_table_name, ${variable})::name)`,
    };
  });
}

/** Before an UPDATE or a DELETE of a partial copy, the real rows that it means are taken in. */
function takeEdits(
  code: Code,
  mention: TableMention,
  edits: readonly Edit[],
  { finder, relations }: StandIns,
): Edit[] {
  const real = finder.relation(mention, code);
  const take = real && relations.get(real.oid)?.partial?.take;
  if (!take || !mention.choice || code.kind === 'own') return [];
  const { statementStart, alias, sources, condition } = mention.choice;
  const from = [`${quoteTable(real)} as ${alias}`];
  if (sources) from.push(edited(code, sources, edits));
  const verb = code.kind === 'plpgsql' ? 'perform' : 'select';
  const text =
    `${verb} ${inTemp(take)}(array_agg(${alias}.tableoid), array_agg(${alias}.ctid)) ` +
    `from ${from.join(', ')} where ${edited(code, condition, edits)}; `;
  return [{ start: statementStart, end: statementStart, text }];
}
