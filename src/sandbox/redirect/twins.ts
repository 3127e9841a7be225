import { quoteName, quoteText } from '../../postgres/sql/quote.js';
import type { Code } from '../code/code.js';
import { type Reached, type ReachedRoutine, viewsOf } from '../reach/reached.js';
import { schemasOfPath } from '../reach/read-routines.js';
import { inTemp, type TempNames } from '../temp-names.js';
import { redirect } from './redirect.js';
import { namesStandIn, type StandIns } from './stand-ins.js';

/** Whether the code would miss a stand-in if it ran as it is. */
export function needsTwin(code: Code, isBound: boolean, standIns: StandIns): boolean {
  return (isBound && namesStandIn(code, standIns)) || redirect(code, standIns) !== code.text;
}

/**
 * Adds to the stand-ins each view and function that must be made again in the temp schema, as a
 * *twin*. Any other stays as it is, and so keeps the privileges of its owner.
 */
export function chooseTwins(
  reached: Reached,
  visible: ReadonlySet<string>,
  standIns: StandIns,
  names: TempNames,
  required: ReadonlySet<string> = new Set(),
): void {
  const { relations, routines, finder } = standIns;
  const remakable = [...reached.routines.values()].filter((routine) => routine.remakable);
  const calledByTwins = new Set<string>();
  const addTwins = ({ schema, name }: ReachedRoutine): void => {
    // A call may mean any function of its name, so they all move together.
    const twinName = names.claimRoutine({ schema, name });
    for (const { oid, code, ...other } of remakable) {
      if (other.schema !== schema || other.name !== name) continue;
      routines.set(oid, twinName);
      const called = code.calls.flatMap((call) => finder.routines(call, code));
      for (const routine of called) calledByTwins.add(routine.oid);
    }
  };
  // Each twin is a reason for what uses it to have one too.
  for (let before = -1; before < relations.size + routines.size; ) {
    before = relations.size + routines.size;
    for (const view of viewsOf(reached)) {
      if (!view.code || relations.has(view.oid)) continue;
      if (view.writes.size === 0 && !needsTwin(view.code, true, standIns)) continue;
      relations.set(view.oid, { name: names.claim(view, visible.has(view.oid)), real: view });
    }
    for (const routine of remakable) {
      const { oid, code, isBound, isTrigger, executable } = routine;
      if (routines.has(oid)) continue;
      // The real run needs no right to a trigger's function, nor to what its owner calls.
      const isBarred = !executable && (isTrigger || calledByTwins.has(oid));
      if (isBarred || required.has(oid) || needsTwin(code, isBound, standIns)) addTwins(routine);
    }
  }
}

/** Makes the twins of functions. Run it before copies exist, so that they keep the real types. */
export function twinStatements(reached: Reached, standIns: StandIns): string[] {
  return [...reached.routines.values()].flatMap((routine) => {
    const name = standIns.routines.get(routine.oid);
    if (name === undefined) return [];
    const { isProcedure, parameters, result, traits, language, code } = routine;
    const signature = `${inTemp(name)}(${parameters})`;
    const head = isProcedure
      ? `procedure ${signature}`
      : `function ${signature} returns ${result} ${traits}`;
    return `create ${head} language ${language} ${setClauses(routine).join(' ')}
      as ${quoteText(redirect(code, standIns))}`;
  });
}

function setClauses({ settings, isBound, user }: ReachedRoutine): string[] {
  const clauses = settings
    .filter(({ allowed }) => allowed)
    .map(({ name, value }) => {
      const values = name === 'search_path' ? schemasOfPath(value, user) : [value];
      return `set ${quoteName(name)} to ${values.map(quoteText).join(', ') || "''"}`;
    });
  // The last clause wins. A bound body was written out for the path that holds now.
  if (isBound) clauses.push('set search_path from current');
  return clauses;
}

/** What twins lack, in words. */
export function gapsOfTwins(reached: Reached, { routines }: StandIns): string[] {
  return [...reached.routines.values()]
    .filter(({ oid }) => routines.has(oid))
    .flatMap(({ name, settings }) =>
      settings
        .filter(({ allowed }) => !allowed)
        .map((setting) => `SET ${setting.name} of function ${name}, which needs a superuser`),
    );
}
