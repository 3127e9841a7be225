import { quoteName } from '../../postgres/sql/quote.js';
import { type End, eventOf, isCheck, type KeyTrigger } from './read-keys.js';

export function fields(record: string, { columns }: End): string {
  return columns.map((column) => `${record}.${quoteName(column)}`).join(', ');
}

/** The condition on which a row of the parent and a row of the child belong together. */
export function joined(
  { operators, parent, child }: KeyTrigger,
  parentRecord: string,
  childRecord: string,
): string {
  const field = (record: string, { columns }: End, index: number): string =>
    `${record}.${quoteName(columns[index] ?? '')}`;
  return operators
    .map(
      (equals, index) =>
        `${field(parentRecord, parent, index)} ${equals} ${field(childRecord, child, index)}`,
    )
    .join(' and ');
}

/** The condition on which `t` has the same key as another row of its own table. */
export function sameKey(trigger: KeyTrigger, end: End, record: string): string {
  return joined({ ...trigger, parent: end, child: end }, 't', record);
}

/** The condition on which a write concerns the key. */
export function keyChanges(trigger: KeyTrigger): string {
  if (eventOf(trigger) !== 'UPDATE') return 'true';
  const own = isCheck(trigger) ? trigger.child : trigger.parent;
  return `row(${fields('old', own)}) is distinct from row(${fields('new', own)})`;
}
