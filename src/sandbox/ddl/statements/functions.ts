import type { CreateFunctionStmt, DefElem } from 'libpg-query';
import { quoteText } from '../../../postgres/sql/quote.js';
import { nodesOf } from '../../../postgres/sql/sql-parser.js';
import type { CodeOrigin } from '../../code/code.js';
import { inTemp } from '../../temp-names.js';
import { NotRedirectable } from '../not-redirectable.js';
import { redirectCode } from '../redirect.js';
import { runConfined } from './confined.js';
import { searchPathOf } from './search-path.js';
import { SqlEdits } from './sql-edits.js';
import { nameIn, partsOfName } from './tree.js';
import { claimNew, type MadeFunction, type Workbench } from './workbench.js';

/** Makes the function in the temp schema, with its body pointed at the stand-ins. */
export async function createFunction(
  bench: Workbench,
  definition: CreateFunctionStmt,
  sql: string,
): Promise<void> {
  const { overlay } = bench;
  const language = languageOf(definition);
  if (language !== 'sql' && language !== 'plpgsql') {
    throw new NotRedirectable(`it is written in ${language}`);
  }
  const identity = overlay.identify('function', nameIn(definition.funcname));
  const existing = overlay.find('function', identity);
  const standIn = existing
    ? { ...existing, temp: existing.temp ?? overlay.claim(existing) }
    : claimNew(bench, 'function', identity);
  const made = { standIn, definition, sql, path: overlay.path };
  await runConfined(bench, await redirected(bench, made, new SqlEdits(bench.parser, sql)));
  overlay.add(standIn);
  bench.madeFunctions.push(made);
}

/** A body may name what is made after it, or itself. So it is redirected again as its file ends. */
export async function refreshFunctions(bench: Workbench): Promise<void> {
  for (const made of bench.madeFunctions.splice(0)) {
    const { standIn, definition, sql } = made;
    if (bench.overlay.find('function', standIn)?.temp !== standIn.temp) continue;
    if (!optionOf(definition, 'as')) continue;
    const edits = new SqlEdits(bench.parser, sql);
    if (!definition.replace) edits.replace(0, 'create or replace');
    await runConfined(bench, await redirected(bench, made, edits));
  }
}

async function redirected(
  bench: Workbench,
  { standIn, definition, path }: MadeFunction,
  edits: SqlEdits,
): Promise<string> {
  edits.rename(edits.after('function', 'procedure'), inTemp(standIn.temp));
  const body = bodyOf(definition, path);
  if (body) {
    const text = await redirectCode(bench, body.text, body.origin);
    edits.replace(edits.at(optionOf(definition, 'as')?.location) + 1, quoteText(text));
  }
  return redirectCode(bench, edits.toString(), { path });
}

/** Undefined for a body that is not a string, and so is part of the statement. */
export function bodyOf(
  definition: CreateFunctionStmt,
  path: readonly string[],
): { text: string; origin: CodeOrigin } | undefined {
  const [text] = partsOfName(optionOf(definition, 'as')?.arg);
  if (text === undefined) return undefined;
  const ownPath = nodesOf(definition.options)
    .map(searchPathOf)
    .find((found) => Array.isArray(found));
  const kind = languageOf(definition) === 'plpgsql' ? 'plpgsql' : 'sql';
  return { text, origin: { kind, path: ownPath ?? path, fixesPath: ownPath !== undefined } };
}

function languageOf(definition: CreateFunctionStmt): string {
  return partsOfName(optionOf(definition, 'language')?.arg)[0]?.toLowerCase() ?? 'sql';
}

function optionOf({ options = [] }: CreateFunctionStmt, name: string): DefElem | undefined {
  return options
    .flatMap((node) => ('DefElem' in node ? node.DefElem : []))
    .find(({ defname }) => defname === name);
}
