import type { Plan } from '../../migration/plan.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { select } from '../../postgres/sql/query.js';
import { kindOf, loadParser } from '../../postgres/sql/sql-parser.js';
import type { LiveTables } from '../../tables/drift.js';
import type { TempNames } from '../temp-names.js';
import { tablesLackingColumns } from './add-missing.js';
import type { AheadOptions } from './ahead-options.js';
import { planEnumCopies, routinesOfEnums } from './enum-copies.js';
import { statementsOf } from './files/parts.js';
import { pendingFiles } from './files/pending-files.js';
import { namesIn, opensWay, tablesChangedBy } from './needs.js';
import { codeOf, routinesToChange } from './needs-code.js';
import { Overlay } from './overlay.js';
import { SchemaAhead } from './schema-ahead.js';
import { queryKinds } from './statements/apply-statement.js';
import { readSearchPath } from './statements/search-path.js';

/** Reads the pending files, and from the catalog what they name. No stand-in may exist yet. */
export async function readAhead(
  db: Transaction,
  names: TempNames,
  reals: ReadonlyMap<Plan, LiveTables>,
  options: AheadOptions,
): Promise<SchemaAhead | undefined> {
  const parser = await loadParser();
  const files = await pendingFiles(db, parser, options.files, options);
  options.onPending(files.map(({ label }) => label));
  if (files.length === 0 && !options.addMissing) return undefined;

  const parsed = statementsOf(files.flatMap(({ parts }) => parts));
  const schemas = await select<{ name: string }>(db, 'select nspname as name from pg_namespace');
  const known = ['pg_temp', ...schemas.map(({ name }) => name)];
  const overlay = new Overlay(names, await readSearchPath(db), known);
  const declared = [...reals.keys()].flatMap(({ tables }) => Object.values(tables));
  await overlay.learn(db, [
    ...new Set(parsed.flatMap(({ sql }) => namesIn(parser, sql))),
    ...declared.map(({ name }) => name.name),
  ]);
  const statements = parsed.map(({ node }) => node);
  const reading = { db, parser, overlay, statements, reservedLabels: new Map() };
  const tables = await tablesChangedBy(reading, statements);
  if (options.addMissing) tables.push(...tablesLackingColumns(reals));
  const enumStatements = await planEnumCopies(reading, names);
  const needs = {
    tables,
    written: await tablesChangedBy(reading, statements.filter(opensWay)),
    routines: [...(await routinesToChange(reading)), ...(await routinesOfEnums(reading))],
    codes: parsed.flatMap((statement) => codeOf(reading, statement)),
    queries: parsed
      .filter(({ node }) => queryKinds.has(kindOf(node)))
      .flatMap((statement) => codeOf(reading, statement)),
    enumStatements,
  };
  return new SchemaAhead({ reading, needs, files, reals, names, options });
}
