import { quoteNames, quoteTable, quoteText, showTable } from '../../postgres/sql/quote.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { type Copies, copyOf, ownRows } from '../copy/copy.js';
import type { Filling } from '../copy/plan-copies.js';
import { allRowsOf } from '../partial/partial-copy.js';
import { raiseMiss } from '../reach/lessons.js';
import type { TempNames } from '../temp-names.js';
import { fields, joined, sameKey } from './key-sql.js';
import { type End, eventOf, isAction, isCheck, type KeyTrigger } from './read-keys.js';

export interface Mirroring {
  copies: Copies;
  fillings: ReadonlyMap<string, Filling>;
  /** For each table, the temp table that holds its copy's rows as the migration found them. */
  baselines: ReadonlyMap<string, string>;
  names: TempNames;
  serverVersion: number;
}

/**
 * PL/pgSQL that does what one of the server's triggers would. `isEachVersionChecked` says that a
 * later update of the same row has a check of its own, so that a replaced version needs none.
 */
export function mirrorBody(
  trigger: KeyTrigger,
  mirroring: Mirroring,
  isEachVersionChecked: boolean,
): string {
  if (isCheck(trigger)) return checkBody(trigger, mirroring, isEachVersionChecked);
  const { child, action, mayMove, hasStatementTriggers } = trigger;
  if ((isAction(trigger) || mayMove) && !mirroring.copies.has(child.oid)) {
    const miss = raiseMiss('table', quoteText(child.oid), quoteText(showTable(child)));
    return `if ${hasStatementTriggers} or ${hasChild(trigger, mirroring)} then ${miss} end if;`;
  }
  if (action.startsWith('noaction')) return refuseOrphans(trigger, mirroring);
  if (action.startsWith('restrict')) {
    return refuse(trigger, hasChild(trigger, mirroring), mirroring.serverVersion >= 180000);
  }
  const children = `${copiedRows(child, mirroring)} as t`;
  const matching = `where ${joined(trigger, 'old', 't')}`;
  if (action === 'cascade_del') return `delete from ${children} ${matching};`;
  const isListed = eventOf(trigger) === 'DELETE' && trigger.setColumns.length > 0;
  const columns = isListed ? trigger.setColumns : child.columns;
  const assign = (values: string): string =>
    `update ${children} set (${quoteNames(columns)}) = row(${values}) ${matching};`;
  if (action === 'cascade_upd') return assign(fields('new', trigger.parent));
  if (action.startsWith('setnull')) return assign(columns.map(() => 'null').join(', '));
  return `${assign(columns.map(() => 'default').join(', '))} ${refuseOrphans(trigger, mirroring)}`;
}

function checkBody(trigger: KeyTrigger, mirroring: Mirroring, byVersion: boolean): string {
  const { child, parent, constraint, matchFull } = trigger;
  const key = fields('new', child);
  const isIn = (parents: string): string => exists(parents, joined(trigger, 't', 'new'));
  // By the time that the check runs, the row may have changed again.
  const isSame = byVersion ? 't.ctid = new.ctid' : sameKey(trigger, child, 'new');
  const conditions = [
    `not ${isIn(allRows(parent, mirroring))}`,
    exists(copiedRows(child, mirroring), isSame),
  ];
  const sample = mirroring.baselines.get(parent.oid);
  if (sample !== undefined && mirroring.fillings.get(parent.oid) === 'sample') {
    const real = ownRows(parent.kind, quoteTable(parent));
    conditions.push(`not (${isIn(real)} and not ${isIn(sample)})`);
  }
  const isBroken = `case when num_nulls(${key}) = 0 then ${conditions.join(' and ')}
    else ${matchFull} and num_nonnulls(${key}) > 0 end`;
  const message =
    `insert or update on table "${child.name}" ` +
    `violates foreign key constraint "${constraint}"`;
  return `if (${isBroken}) then ${raise(sqlState.foreignKeyViolation, message, trigger)} end if;`;
}

/** NO ACTION lets another row take the place of the parent that has gone. */
function refuseOrphans(trigger: KeyTrigger, mirroring: Mirroring): string {
  const { parent } = trigger;
  const isSame = sameKey(trigger, parent, 'old');
  const isReplaced = exists(copiedRows(parent, mirroring), isSame);
  return refuse(trigger, `not ${isReplaced} and ${hasChild(trigger, mirroring)}`, false);
}

function hasChild(trigger: KeyTrigger, mirroring: Mirroring): string {
  return exists(allRows(trigger.child, mirroring), joined(trigger, 'old', 't'));
}

function refuse(trigger: KeyTrigger, condition: string, namesRestrict: boolean): string {
  const { parent, child, constraint } = trigger;
  const setting = namesRestrict ? 'RESTRICT setting of ' : '';
  const message =
    `update or delete on table "${parent.name}" violates ${setting}` +
    `foreign key constraint "${constraint}" on table "${child.name}"`;
  const state = namesRestrict ? sqlState.restrictViolation : sqlState.foreignKeyViolation;
  return `if ${condition} then ${raise(state, message, trigger)} end if;`;
}

function raise(state: string, message: string, { constraint }: KeyTrigger): string {
  return `raise exception using errcode = '${state}', message = ${quoteText(message)},
    constraint = ${quoteText(constraint)};`;
}

function exists(rows: string, condition: string): string {
  return `exists (select from ${rows} as t where ${condition})`;
}

function copiedRows({ oid, kind }: End, { copies }: Mirroring): string {
  return ownRows(kind, copyOf(copies, oid).sql);
}

/** The table as the dry run has it by now, whatever part of it is copied. */
function allRows(end: End, mirroring: Mirroring): string {
  const copy = mirroring.copies.get(end.oid);
  if (!copy) return ownRows(end.kind, quoteTable(end));
  if (mirroring.fillings.get(end.oid) === 'partial') return `(${allRowsOf(copy)})`;
  return copiedRows(end, mirroring);
}
