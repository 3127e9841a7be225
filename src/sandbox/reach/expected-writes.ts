import { inspect } from 'node:util';
import type { Plan } from '../../migration/plan.js';
import type { Step } from '../../migration/steps.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { quoteTable } from '../../postgres/sql/quote.js';
import type { LiveTables } from '../../tables/drift.js';
import type { Lessons } from './lessons.js';
import type { ReachStart } from './reached.js';
import { allWrites, type WriteKind } from './read-outlets.js';

const namePattern = /(?:([\p{L}_][\p{L}\p{N}_]*)"?\."?)?([\p{L}_][\p{L}\p{N}_]*)/gu;

/**
 * What to expect of the migrations in this round. A callback cannot be read as SQL can, so the
 * first round guesses from its text. A wrong guess costs time, and never changes the outcome.
 */
export async function expectedWrites(
  db: Queryable,
  plans: ReadonlyMap<Plan, LiveTables>,
  lessons: Lessons,
  skipTriggers: readonly string[],
): Promise<ReachStart> {
  const writes = new Map<string, readonly WriteKind[]>();
  const statements = lessons.misses.flatMap((miss) => (miss.kind === 'statement' ? miss.text : []));
  const hasMissedCode = statements.length > 0;
  for (const [plan, live] of plans) {
    statements.push(guessedStatement([...plan.steps.map(textOf), String(plan.verify)].join(' ')));
    for (const [tableKey, table] of live) {
      if (!table) continue;
      const guessed = plan.steps.flatMap((step) => writesOf(step, tableKey, table.kind === 'v'));
      const isGuess = lessons.round === 1 || table.kind === 'v';
      writes.set(table.oid, [...(writes.get(table.oid) ?? []), ...(isGuess ? guessed : allWrites)]);
    }
  }
  const declared = new Set(writes.keys());
  for (const oid of [...lessons.oidsOf('table'), ...lessons.oidsOf('whole table')]) {
    writes.set(oid, allWrites);
  }
  const start = { writes, declared, statements, skipTriggers };
  if (!lessons.isLastRound) return { ...start, routines: [], anyUpdateRekeys: false };
  if (!hasMissedCode) return { ...start, routines: [], anyUpdateRekeys: true };
  const { routines, views } = await allUsersCode(db);
  for (const oid of views) writes.set(oid, writes.get(oid) ?? []);
  return { ...start, routines, anyUpdateRekeys: true };
}

function writesOf(step: Step, tableKey: string, isView: boolean): WriteKind[] {
  const isScanned = step.kind !== 'once' && step.table === tableKey;
  if (step.kind === 'delete') return isScanned ? ['delete'] : [];
  if (step.kind === 'set' || step.kind === 'map') return isScanned ? ['update'] : [];
  // Most views are only read, and a write to one makes a whole copy of its table.
  if (isView) return [];
  return /delete/i.test(textOf(step)) ? ['insert', 'update', 'delete'] : ['insert', 'update'];
}

/** The text of a step's callback and of its expressions. */
function textOf(step: Step): string {
  const callback = 'callback' in step ? String(step.callback) : '';
  return `${callback} ${inspect(step, { depth: null, breakLength: Number.POSITIVE_INFINITY })}`;
}

/** A statement that calls and reads all that the words of a text could name. */
function guessedStatement(text: string): string {
  const names = [...text.matchAll(namePattern)].map(([, schema, name = '']) =>
    quoteTable({ schema, name }),
  );
  return [...new Set(names)].map((name) => `select ${name}() from ${name}`).join(';');
}

/** The functions and views that belong neither to the server nor to an extension. */
async function allUsersCode(db: Queryable): Promise<{ routines: string[]; views: string[] }> {
  const found = await select<{ oid: string; isView: boolean }>(
    db,
    `select code.oid, catalog = 'pg_class'::regclass as "isView" from (
       select oid, tableoid, pronamespace from pg_proc
       where prorettype not in ('trigger'::regtype, 'event_trigger'::regtype)
         and prolang in (select oid from pg_language where lanname in ('sql', 'plpgsql'))
       union all
       select oid, tableoid, relnamespace from pg_class where relkind = 'v'
     ) as code(oid, catalog, namespace) join pg_namespace n on n.oid = namespace
     where nspname !~ '^pg_' and nspname <> 'information_schema'
       and not exists (
         select from pg_depend where classid = catalog and objid = code.oid and deptype = 'e')`,
  );
  return {
    routines: found.filter(({ isView }) => !isView).map(({ oid }) => oid),
    views: found.filter(({ isView }) => isView).map(({ oid }) => oid),
  };
}
