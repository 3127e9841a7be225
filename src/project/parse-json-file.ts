import { messageOf } from '../errors/datamig-error.js';

/** Parses JSON. An error names the line and quotes nothing, since the text may hold a password. */
export async function parseJsonFile(text: string): Promise<unknown> {
  if (text.trim() === '') return undefined;
  try {
    return JSON.parse(text);
  } catch {
    throw new Error(await describeMistake(text));
  }
}

async function describeMistake(text: string): Promise<string> {
  const position = await positionOfMistake(text);
  if (position === undefined) return 'it is not valid JSON';
  const before = text.slice(0, position);
  const after = text.slice(position);
  if (/^(\/[/*]|#)/.test(after)) return `line ${lastLineOf(before)} has a comment`;
  if (/,\s*$/.test(before) && /^[}\]]/.test(after)) {
    return `line ${lastLineOf(before.trimEnd())} has a trailing comma`;
  }
  if (after.trim() === '') return `it ends too soon, on line ${lastLineOf(before.trimEnd())}`;
  return `line ${lastLineOf(before)} is not valid JSON`;
}

/** `JSON.parse` gives no position for some mistakes, and this parser does for all. */
async function positionOfMistake(text: string): Promise<number | undefined> {
  const { parse } = await import('lossless-json');
  try {
    parse(text, null, { onDuplicateKey: ({ newValue }) => newValue });
    return undefined;
  } catch (error) {
    const position = / at position (\d+)$/.exec(messageOf(error))?.[1];
    return position === undefined ? undefined : Number(position);
  }
}

function lastLineOf(text: string): number {
  return text.split('\n').length;
}
