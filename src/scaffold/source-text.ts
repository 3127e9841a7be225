const unprintable = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;
const escapes: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

function escapeUnprintable(text: string): string {
  return text.replace(
    unprintable,
    (character) => escapes[character] ?? `\\u{${character.codePointAt(0)?.toString(16)}}`,
  );
}

/** A value as JavaScript source. Whatever a string holds, it stays a string on one line. */
export function literal(value: unknown): string {
  if (typeof value === 'bigint') return `${value}n`;
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  if (typeof value === 'object' && value !== null) {
    const members = Object.entries(value).map(
      ([name, member]) => `${propertyName(name)}: ${literal(member)}`,
    );
    if (members.length === 0) return '{}';
    return `{ ${members.join(', ')} }`;
  }
  if (typeof value !== 'string') return String(value);
  const quote = value.split("'").length > value.split('"').length ? '"' : "'";
  const escaped = value.replaceAll('\\', '\\\\').replaceAll(quote, `\\${quote}`);
  return `${quote}${escapeUnprintable(escaped)}${quote}`;
}

export function propertyName(name: string): string {
  // Letters beyond the basic plane are identifiers only for some compile targets.
  const isInBasicPlane = name.length === [...name].length;
  if (isInBasicPlane && /^[\p{L}_$][\p{L}\d_$]*$/u.test(name)) return name;
  return literal(name);
}

export function lineComment(text: string): string {
  return `// ${escapeUnprintable(text)}`;
}

/** A camel-case identifier made from a table's name, and unlike those that are taken. */
export function identifierFor(name: string, taken: readonly string[]): string {
  const words =
    name
      .normalize('NFKD')
      .replace(/\p{M}/gu, '')
      .match(/[A-Z]?[a-z\d]+|[A-Z]+(?![a-z])/g) ?? [];
  const [first = '', ...others] = words.map((word) => word.toLowerCase());
  const camel = first + others.map(capitalise).join('');
  // Every object has properties such as `constructor`, and one with `then` passes for a promise.
  const isReserved = camel in {} || camel === 'then';
  const base = /^[a-z]/.test(camel) && !isReserved ? camel : `table${capitalise(camel)}`;
  let identifier = base;
  for (let number = 2; taken.includes(identifier); number += 1) identifier = `${base}${number}`;
  return identifier;
}

export function capitalise(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}
