import pg from 'pg';

export interface TableName {
  /** Left out, the search path decides. */
  schema?: string | undefined;
  name: string;
}

const namePattern = String.raw`(?:"(?:[^"]|"")+"|[\p{L}_][\p{L}\p{N}_$]*)`;

/** The source of a Unicode pattern for a table's name in SQL. */
export const qualifiedName: string = String.raw`${namePattern}(?:\.${namePattern})?`;

export function quoteName(name: string): string {
  return pg.escapeIdentifier(name);
}

export function quoteNames(names: readonly string[]): string {
  return names.map(quoteName).join(', ');
}

export function quoteTable({ schema, name }: TableName): string {
  if (schema === undefined) return quoteName(name);
  return `${quoteName(schema)}.${quoteName(name)}`;
}

/** Writes a text as a SQL literal. Use it only for DDL and settings, which take no parameters. */
export function quoteText(text: string): string {
  return pg.escapeLiteral(text).trim();
}

/** A name for people to read: quoted only where it would be ambiguous. */
export function showName(name: string): string {
  return /^[\p{L}\p{N}_$-]+$/u.test(name) ? name : quoteName(name);
}

export function showTable({ schema, name }: TableName): string {
  if (schema === undefined) return showName(name);
  return `${showName(schema)}.${showName(name)}`;
}

/** Reads `things`, `billing.invoices` or what {@link showTable} writes. Case is kept. */
export function parseTable(text: string): TableName | undefined {
  const [, first, second] =
    /^("(?:[^"]|"")+"|[^.]+)(?:\.("(?:[^"]|"")+"|[^.]+))?$/.exec(text) ?? [];

  if (first === undefined) return undefined;
  if (second === undefined) return { name: unquote(first) };
  return { schema: unquote(first), name: unquote(second) };
}

function unquote(part: string): string {
  if (!/^".+"$/s.test(part)) return part;
  return part.slice(1, -1).replaceAll('""', '"');
}

/** Collects the values of one statement. */
export class Parameters {
  readonly values: unknown[];

  constructor(values: readonly unknown[] = []) {
    this.values = [...values];
  }

  add(value: unknown, type: string): string {
    this.values.push(value);
    return `$${this.values.length}::${type}`;
  }
}
