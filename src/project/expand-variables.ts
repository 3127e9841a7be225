import type { DatamigError } from '../errors/datamig-error.js';
import { invalidConnection } from '../postgres/url/parameters.js';

export type Variables = Readonly<Record<string, string | undefined>>;

/** Where in a setting a reference stands. */
type Part = 'password' | 'query' | 'address';

interface Expansion {
  /** The name that messages give the setting. */
  setting: string;
  variables: Variables;
  /** The variables whose values are being expanded. One that names itself counts as unset. */
  within: readonly string[];
}

const braced = /\$\{(?<name>\w+)(?::-(?<fallback>[^{}]*))?\}/g;
const bare = /(?<=^|[/:@=])\$(?<word>[A-Za-z_]\w*)(?=$|[/:@?&])/;
const reference = new RegExp(`${braced.source}|${bare.source}`, 'g');
const onlyReference = /^\$(\w+|\{\w+\})$/;

/**
 * Replaces `${NAME}`, `${NAME:-default}` and `$NAME` in a setting that names the database. A URL may
 * hold a plain `$`, so the last form counts only where it is a whole value or a whole part of a URL.
 */
export function expandVariables(setting: string, text: string, variables: Variables): string {
  const expansion = { setting, variables, within: [setting] };
  if (setting === 'PGPASSWORD') return expandPassword(text, expansion);
  return expand(text, expansion);
}

function expand(text: string, expansion: Expansion): string {
  let expanded = '';
  let end = 0;
  for (const match of text.matchAll(reference)) {
    expanded += text.slice(end, match.index) + replacementOf(match, text, expansion);
    end = match.index + match[0].length;
  }
  return expanded + text.slice(end);
}

function replacementOf(match: RegExpExecArray, text: string, expansion: Expansion): string {
  const [written] = match;
  const { word, name = word ?? '', fallback } = match.groups ?? {};
  const { part, password } = placeOf(match.index, text);
  const isBare = word !== undefined;
  if (isBare && part === 'password' && password !== written) return written;
  // This is how a search path names the role's own schema.
  if (written === '$user' && part === 'query') return written;

  const value = lookUp(name, expansion);
  const inner = { ...expansion, within: [...expansion.within, name] };
  if (value) return part === 'password' ? expandPassword(value, inner) : expand(value, inner);
  if (fallback !== undefined) return fallback;
  // It may well be the password itself, so no message can name it.
  if (isBare && part !== 'address') return written;
  if (value === '' && part === 'password') return '';
  // An empty host or name would lead to the default database, so it counts as unset.
  throw notSet(name, expansion);
}

/** A password can be any text, so it is expanded only if all of it names a variable that is set. */
function expandPassword(text: string, expansion: Expansion): string {
  if (!onlyReference.test(text)) return text;
  const name = text.replace(/[${}]/g, '');
  const value = lookUp(name, expansion);
  if (!value) return text;
  return expandPassword(value, { ...expansion, within: [...expansion.within, name] });
}

function lookUp(name: string, { variables, within }: Expansion): string | undefined {
  if (within.includes(name) || !Object.hasOwn(variables, name)) return undefined;
  return variables[name];
}

function placeOf(index: number, text: string): { part: Part; password?: string } {
  // The colon in a default must not pass for the one before the password.
  const masked = text.replace(braced, (written) => '_'.repeat(written.length));
  const before = masked.slice(0, index);
  if (/[?&]password=[^&]*$/.test(before)) {
    const start = before.lastIndexOf('password=') + 'password='.length;
    return { part: 'password', password: text.slice(start).replace(/&.*/s, '') };
  }
  if (before.includes('?')) return { part: 'query' };
  const start = masked.search(/(?<=:)(?!\/\/)/);
  const end = masked.lastIndexOf('@');
  if (start === -1 || index < start || index > end) return { part: 'address' };
  return { part: 'password', password: text.slice(start, end) };
}

function notSet(name: string, { setting, variables, within }: Expansion): DatamigError {
  let why = 'is not set';
  if (variables[name] === '') why = 'is empty';
  if (within.includes(name)) why = 'refers to itself';
  return invalidConnection(
    `${setting} was not expanded, since the variable ${name} ${why}`,
    `Set ${name} in the environment or the env file. In a URL, write a plain $ as %24.`,
  );
}
