/**
 * Quotes a path or a name so that a shell passes it on as one argument, unchanged. Double quotes
 * are preferred, because Windows knows no others.
 */
export function shellWord(text: string): string {
  if (/^[\p{L}\p{N}_./:@+-]+$/u.test(text)) return text;
  if (process.platform === 'win32' || !/["$`\\!]/.test(text)) return `"${text}"`;
  return `'${text.replaceAll("'", `'\\''`)}'`;
}
