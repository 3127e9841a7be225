import type { ByteSpan } from './find-writes.js';

/** Puts `text` in the place of a span, which may be empty. */
export interface TextEdit extends ByteSpan {
  text: string;
}

export interface EditedText {
  text: string;
  /** Turns the server's position in `text` into one in the original, if it has one there. */
  originalPosition(position: number): number | undefined;
}

/** Edits at one place are applied in the order given. */
export function applyEdits(original: string, edits: readonly TextEdit[]): EditedText {
  const bytes = Buffer.from(original);
  const slice = (start: number, end?: number): string => bytes.subarray(start, end).toString();
  const kept: { from: number; at: number; length: number }[] = [];
  let text = '';
  let from = 0;
  const last = { start: bytes.length, end: bytes.length, text: '' };
  for (const edit of [...edits, last].sort((a, b) => a.start - b.start)) {
    const piece = slice(from, edit.start);
    kept.push({ from, at: text.length, length: piece.length });
    text += piece + edit.text;
    from = edit.end;
  }
  return {
    text,
    originalPosition(position) {
      // The server counts characters from 1, where a JavaScript string counts UTF-16 units.
      const offset = [...text].slice(0, position - 1).join('').length;
      const piece = kept.find(({ at, length }) => offset >= at && offset < at + length);
      return piece && [...(slice(0, piece.from) + text.slice(piece.at, offset))].length + 1;
    },
  };
}
