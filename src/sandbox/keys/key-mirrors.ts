import { type Queryable, select } from '../../postgres/sql/query.js';
import { quoteName, quoteTable, quoteText } from '../../postgres/sql/quote.js';
import { copyOf, ownRows } from '../copy/copy.js';
import { isNotTaking } from '../partial/partial-copy.js';
import { inTemp } from '../temp-names.js';
import { fields, joined, keyChanges } from './key-sql.js';
import { type Mirroring, mirrorBody } from './mirror-body.js';
import { type KeyPlan, needsMirror } from './plan-keys.js';
import { eventOf, isCheck, type KeyTrigger } from './read-keys.js';
import { isRewritten, rewrittenStatements } from './rewritten-rows.js';

/** How the names of the server's triggers on a parent begin. They fire in the order of names. */
const parentPrefix = 'RI_ConstraintTrigger_a_';

/** Whether a trigger of ours can do its work, which takes reading the key's other end. */
export function canMirror(key: KeyTrigger, { fillings }: Pick<Mirroring, 'fillings'>): boolean {
  const { oid, readable } = isCheck(key) ? key.parent : key.child;
  const filling = fillings.get(oid);
  return !key.temporal && (filling === undefined ? readable : filling !== 'empty');
}

export interface Mirrors {
  statements: string[];
  /** Whether each of the migration's transactions must begin with `markStart`. */
  marksStarts: boolean;
}

/**
 * A temp table cannot have a foreign key to a real one. These triggers do what the server's would,
 * with plain reads of the real table, so that it need not be copied and none of its rows is locked.
 * The keys that the server enforces must exist already.
 */
export async function mirrorKeys(
  db: Queryable,
  keys: readonly KeyTrigger[],
  plan: KeyPlan,
  mirroring: Mirroring,
): Promise<Mirrors> {
  const mirrored = keys.filter((key) => needsMirror(key, plan) && canMirror(key, mirroring));
  // Only the mirrors on parents need other names than their keys' triggers have.
  const triggerNames = mirrored.every(isCheck)
    ? undefined
    : await nameMirrors(db, keys, plan, mirroring);
  // A row can lack its parent only halfway through a cascade, or under a NOT VALID key.
  const isRechecked = ({ deferrable, root }: KeyTrigger): boolean =>
    !deferrable && (mirroring.copies.has(root.parent) || !root.valid);
  const groups = new Map<string, KeyTrigger[]>();
  for (const key of mirrored) {
    // SET CONSTRAINTS goes by name, and a table has one constraint of each name.
    const id = JSON.stringify([key.table, key.deferrable ? key.constraint : [key.name]]);
    groups.set(id, [...(groups.get(id) ?? []), key]);
  }
  const statements = [...groups.values()].flatMap(([first, ...more]) => {
    if (!first) return [];
    const name = triggerNames?.get(first) ?? first.name;
    if (first.deferrable) return deferrableStatements(name, first, more, mirroring);
    return immediateStatements(name, first, isRechecked(first), mirroring);
  });
  const rechecked = mirrored.filter((key) => key.action === 'check_upd' && isRechecked(key));
  const tables = new Set(rechecked.map(({ table }) => table));
  return {
    statements: [...statements, ...rewrittenStatements(tables, mirroring)],
    marksStarts: tables.size > 0,
  };
}

/** Names the mirrors on parents so that they fire among the server's triggers in the real order. */
async function nameMirrors(
  db: Queryable,
  keys: readonly KeyTrigger[],
  plan: KeyPlan,
  { copies }: Mirroring,
): Promise<Map<KeyTrigger, string>> {
  const made = await select<{ copy: string; names: string[] }>(
    db,
    `select copy, array(
       select tgname from pg_trigger where tgrelid = to_regclass(copy) and starts_with(tgname, $2)
       order by tgname) as names
     from unnest($1::text[]) as copy`,
    [[...copies.values()].map(({ sql }) => sql), parentPrefix],
  );
  const remaining = new Map(made.map(({ copy, names }) => [copy, names]));
  const latest = new Map<string, string | undefined>();
  const names = new Map<KeyTrigger, string>();
  for (const key of keys.filter((each) => !isCheck(each))) {
    const { sql } = copyOf(copies, key.table);
    if (plan.get(key.root.oid) !== 'mirrored') latest.set(sql, remaining.get(sql)?.shift());
    const before = latest.get(sql) ?? `${parentPrefix}0`;
    names.set(key, `${before}.${key.name.replace(parentPrefix, '')}`);
  }
  return names;
}

function immediateStatements(
  name: string,
  key: KeyTrigger,
  isRechecked: boolean,
  mirroring: Mirroring,
): string[] {
  let condition = keyChanges(key);
  if (key.action === 'check_upd' && isRechecked) condition += ` or ${isRewritten}`;
  if (key.action === 'check_ins') condition = isOwnWrite(key, mirroring);
  const routine = inTemp(mirroring.names.spare());
  return [
    triggerFunction(routine, mirrorBody(key, mirroring, isRechecked)),
    `create trigger ${quoteName(name)} after ${eventOf(key)}
     on ${copyOf(mirroring.copies, key.table).sql}
     for each row when (${condition}) execute function ${routine}()`,
  ];
}

function deferrableStatements(
  name: string,
  first: KeyTrigger,
  more: readonly KeyTrigger[],
  mirroring: Mirroring,
): string[] {
  const keys = [first, ...more];
  const table = copyOf(mirroring.copies, first.table).sql;
  const routine = inTemp(mirroring.names.spare());
  const branches = keys.map(
    (key) => `if tg_op = '${eventOf(key)}' then
      if ${keyChanges(key)} then ${mirrorBody(key, mirroring, false)} end if;
    end if;`,
  );
  const constraint = quoteName(first.constraint);
  return [
    triggerFunction(routine, branches.join('\n')),
    `create constraint trigger ${constraint} after ${[...new Set(keys.map(eventOf))].join(' or ')}
     on ${table} deferrable initially ${first.deferred ? 'deferred' : 'immediate'}
     for each row when (${isOwnWrite(first, mirroring)}) execute function ${routine}()`,
    `alter trigger ${constraint} on ${table} rename to ${quoteName(name)}`,
  ];
}

function isOwnWrite({ table }: KeyTrigger, { fillings }: Mirroring): string {
  return fillings.get(table) === 'partial' ? isNotTaking : 'true';
}

function triggerFunction(name: string, body: string): string {
  return `create function ${name}() returns trigger language plpgsql
    as ${quoteText(`begin ${body} return null; end`)}`;
}

/** The deferrable NOT VALID keys that a copied row breaks. Their mirrors never check it again. */
export async function keysWithOrphans(
  db: Queryable,
  keys: readonly KeyTrigger[],
  { copies }: Pick<Mirroring, 'copies'>,
): Promise<KeyTrigger[]> {
  const broken: KeyTrigger[] = [];
  for (const key of keys) {
    const { child, parent, action, root, deferrable } = key;
    if (action !== 'check_upd' || root.valid || !deferrable || !parent.readable) continue;
    const { count } = await db.query(
      `select from ${ownRows(child.kind, copyOf(copies, child.oid).sql)} as c
       where num_nulls(${fields('c', child)}) = 0 and not exists (
         select from ${ownRows(parent.kind, quoteTable(parent))} as p
         where ${joined(key, 'p', 'c')})
       limit 1`,
    );
    if (count > 0) broken.push(key);
  }
  return broken;
}
