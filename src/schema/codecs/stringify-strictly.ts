import { describeType, InvalidValue } from './codec.js';
import { jsonNull } from './json-null.js';
import { digitsOf } from './json-number.js';

// This is far more than the server takes with its default `max_stack_depth`.
const maxDepth = 100_000;

/** An object or array that is being written. */
interface Container {
  value: object;
  /** Each member that is left, the last first, with the text that goes before it. */
  members: [before: string, member: unknown][];
  close: string;
}

/**
 * Unlike `JSON.stringify`, it refuses what JSON cannot hold instead of writing `null` or `{}`.
 * It does not recurse, as the server stores documents that are deeper than the stack allows.
 * `depth` is how many levels of a larger document lie around this one.
 */
export function stringifyStrictly(document: unknown, depth = 0): string {
  const whole = textOrObject(document);
  if (typeof whole === 'string') return whole;
  const parts: string[] = [];
  const open: Container[] = [{ value: {}, members: [['', whole]], close: '' }];
  const parents = new Set<object>();
  for (let current = open.at(-1); current; current = open.at(-1)) {
    const next = current.members.pop();
    if (!next) {
      parts.push(current.close);
      parents.delete(current.value);
      open.pop();
      continue;
    }
    const [before, member] = next;
    const value = textOrObject(member);
    parts.push(before);
    if (typeof value === 'string') {
      parts.push(value);
      continue;
    }
    if (parents.has(value)) throw new InvalidValue('holds itself, which JSON cannot');
    // Objects that `toJSON` or a getter makes anew can go on for ever without a repeat.
    if (depth + parents.size >= maxDepth) {
      throw new InvalidValue(`is nested more than ${maxDepth} levels deep`);
    }
    parents.add(value);
    open.push(containerOf(value, parts));
  }
  return parts.join('');
}

/** The text of a value that has no members, or else the value. */
function textOrObject(value: unknown): string | object {
  if (value === null || value === jsonNull) return 'null';
  if (typeof value === 'string' || typeof value === 'boolean') return JSON.stringify(value);
  if (typeof value === 'bigint' || Number.isFinite(value)) return String(value);
  if (typeof value !== 'object') {
    const shown = typeof value === 'number' ? value : describeType(value);
    throw new InvalidValue(`holds ${shown}, which JSON cannot`);
  }
  const digits = digitsOf(value);
  if (digits === undefined) return value;
  if (Object.keys(value).length === 1) return digits;
  throw new InvalidValue(
    'holds a JsonNumber that was spread into an object; test for one with instanceof JsonNumber',
  );
}

/** Adds the opening bracket to `parts`. */
function containerOf(value: object, parts: string[]): Container {
  const comma = (index: number): string => (index > 0 ? ',' : '');
  if (Array.isArray(value)) {
    parts.push('[');
    const items = Array.from(value, (item, index): [string, unknown] => [comma(index), item]);
    return { value, members: items.reverse(), close: ']' };
  }
  const type = describeType(value);
  if ('toJSON' in value && typeof value.toJSON === 'function') {
    const replacement: unknown = value.toJSON();
    if (replacement === null && type === 'a Date') throw new InvalidValue('holds an invalid Date');
    return { value, members: [['', replacement]], close: '' };
  }
  if (type !== 'an object') throw new InvalidValue(`holds ${type}, which JSON cannot`);
  parts.push('{');
  const members = Object.entries(value)
    .filter(([, member]) => member !== undefined)
    .map(([key, member], index): [string, unknown] => [
      `${comma(index)}${JSON.stringify(key)}:`,
      member,
    ]);
  return { value, members: members.reverse(), close: '}' };
}
