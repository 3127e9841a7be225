import type { Queryable } from '../../postgres/sql/query.js';
import { quoteName, quoteNames, quoteTable, quoteText } from '../../postgres/sql/quote.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { inTemp, type TempNames } from '../temp-names.js';
import { type Copies, ownRows } from './copy.js';
import type { End, KeyTrigger } from './foreign-keys.js';

/** Raised when a cascade reaches rows of a table that has no copy. Its constraint field is that table's OID. */
export const needsCopyState = 'DM001';

interface Mirroring {
  copies: Copies;
  names: TempNames;
  serverVersion: number;
  /** For a sampled parent: the table that holds its sample as the migration found it. */
  sampleOf(oid: string): string | undefined;
}

/** Whether {@link mirrorStatements} can enforce it. */
export function canMirror({ child, parent, temporal }: KeyTrigger, copies: Copies): boolean {
  return !temporal && [child, parent].every(({ oid, readable }) => readable || copies.has(oid));
}

/**
 * A temp table cannot have a foreign key to a real one. These triggers do what the server's would, with plain reads
 * of the real table, so that it need not be copied and none of its rows is locked.
 */
export function mirrorStatements(triggers: readonly KeyTrigger[], mirroring: Mirroring): string[] {
  // SET CONSTRAINTS goes by name, and a table has one constraint of each name. So deferrable triggers share one.
  const groups = new Map<string, KeyTrigger[]>();
  for (const trigger of triggers) {
    const key = `${trigger.table} ${trigger.deferrable ? `deferrable ${trigger.constraint}` : trigger.name}`;
    groups.set(key, [...(groups.get(key) ?? []), trigger]);
  }
  return [...groups.values()].flatMap((group) => {
    const [first] = group as [KeyTrigger];
    const table = mirroring.copies.get(first.table)?.sql;
    const name = inTemp(mirroring.names.spare());
    const body = group.map(
      (trigger) =>
        `if tg_op = '${eventOf(trigger)}' then if ${keyChanges(trigger)} then ${actionOf(trigger, mirroring)} end if; end if;`,
    );
    const events = [...new Set(group.map(eventOf))].join(' or ');
    return [
      `create function ${name}() returns trigger language plpgsql as ${quoteText(`begin ${body.join('\n')} return null; end`)}`,
      first.deferrable
        ? `create constraint trigger ${quoteName(first.constraint)} after ${events} on ${table}
           deferrable initially ${first.deferred ? 'deferred' : 'immediate'} for each row execute function ${name}()`
        : `create trigger ${quoteName(first.name)} after ${events} on ${table}
           for each row when (${keyChanges(first)}) execute function ${name}()`,
    ];
  });
}

function eventOf({ action }: KeyTrigger): string {
  return action.endsWith('ins') ? 'INSERT' : action.endsWith('upd') ? 'UPDATE' : 'DELETE';
}

function fields(record: string, { columns }: End): string {
  return columns.map((column) => `${record}.${quoteName(column)}`).join(', ');
}

function joined(
  { operators }: KeyTrigger,
  left: string,
  leftEnd: End,
  right: string,
  rightEnd: End,
): string {
  const field = (record: string, { columns }: End, index: number): string =>
    `${record}.${quoteName(columns[index] as string)}`;
  return operators
    .map(
      (equals, index) =>
        `${field(left, leftEnd, index)} ${equals} ${field(right, rightEnd, index)}`,
    )
    .join(' and ');
}

/** The NOT VALID keys that some copied row breaks. */
export async function keysWithOrphans(
  db: Queryable,
  triggers: readonly KeyTrigger[],
  copies: Copies,
): Promise<KeyTrigger[]> {
  const broken: KeyTrigger[] = [];
  for (const trigger of triggers) {
    const { child, parent, action, root } = trigger;
    if (action !== 'check_upd' || root.valid || !parent.readable) continue;
    const { count } = await db.query(
      `select from ${ownRows(child.kind, copies.get(child.oid)?.sql as string)} as c where num_nulls(${fields('c', child)}) = 0
       and not exists (select from ${ownRows(parent.kind, quoteTable(parent))} as p where ${joined(trigger, 'p', parent, 'c', child)}) limit 1`,
    );
    if (count > 0) broken.push(trigger);
  }
  return broken;
}

function keyChanges(trigger: KeyTrigger): string {
  const own = trigger.action.startsWith('check') ? trigger.child : trigger.parent;
  return eventOf(trigger) === 'UPDATE'
    ? `row(${fields('old', own)}) is distinct from row(${fields('new', own)})`
    : 'true';
}

function raise(state: string, message: string, constraint: string): string {
  return `raise exception using errcode = '${state}', message = ${quoteText(message)}, constraint = ${quoteText(constraint)};`;
}

function actionOf(trigger: KeyTrigger, { copies, sampleOf, serverVersion }: Mirroring): string {
  const { child, parent, constraint, matchFull } = trigger;
  const [action] = trigger.action.split('_');
  const key = action === 'check' ? fields('new', child) : fields('old', parent);
  const rowsOf = (end: End, table = copies.get(end.oid)?.sql ?? quoteTable(end)): string =>
    `${ownRows(end.kind, table)} as t`;
  const [record, source] = action === 'check' ? ['new', child] : ['old', parent];
  const matching = (end: End): string => `where ${joined(trigger, 't', end, record, source)}`;
  const has = (end: End, table?: string): string =>
    `exists (select from ${rowsOf(end, table)} ${matching(end)})`;
  // Both ends are looked at, since by the time that a deferred check runs either may have changed again.
  const isOrphan = `not ${has(parent)} and ${has(child)}`;

  if (action === 'check') {
    const sample = sampleOf(parent.oid);
    const isOutsideSample = sample
      ? `${has(parent, quoteTable(parent))} and not ${has(parent, sample)}`
      : 'false';
    const broken = `case when num_nulls(${key}) = 0 then ${isOrphan} and not (${isOutsideSample})
      else ${matchFull} and num_nonnulls(${key}) > 0 end`;
    const message = `insert or update on table "${child.name}" violates foreign key constraint "${constraint}"`;
    return `if (${broken}) then ${raise(sqlState.foreignKeyViolation, message, constraint)} end if;`;
  }

  const refuse = (condition: string, restricts: boolean): string => {
    const what = `${restricts ? 'RESTRICT setting of ' : ''}foreign key constraint "${constraint}"`;
    const message = `update or delete on table "${parent.name}" violates ${what} on table "${child.name}"`;
    return `if ${condition} then ${raise(restricts ? sqlState.restrictViolation : sqlState.foreignKeyViolation, message, constraint)} end if;`;
  };
  const onlyRefuses = (action === 'noaction' || action === 'restrict') && !trigger.mayMove;
  if (!onlyRefuses && !copies.has(child.oid)) {
    return `if ${trigger.hasStatementTriggers} or ${has(child)} then ${raise(needsCopyState, `a cascade reached "${child.name}", which has no copy`, child.oid)} end if;`;
  }
  if (action === 'noaction') return refuse(isOrphan, false);
  if (action === 'restrict') return refuse(has(child), serverVersion >= 180000);
  if (trigger.action === 'cascade_del') return `delete from ${rowsOf(child)} ${matching(child)};`;
  const columns =
    eventOf(trigger) === 'DELETE' && trigger.setColumns.length > 0
      ? trigger.setColumns
      : child.columns;
  const values =
    action === 'cascade'
      ? fields('new', parent)
      : columns.map(() => (action === 'setnull' ? 'null' : 'default')).join(', ');
  const update = `update ${rowsOf(child)} set (${quoteNames(columns)}) = row(${values}) ${matching(child)};`;
  return action === 'setdefault' ? `${update} ${refuse(isOrphan, false)}` : update;
}
