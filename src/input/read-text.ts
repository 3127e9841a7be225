import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';

interface DecodedText {
  text: string;
  isValid: boolean;
}

/**
 * Reads a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, with any
 * line ends.
 */
export function readText(path: string): string {
  const { text, isValid } = decode(readFileSync(path));
  // Guessing a code page could silently change the text that a migration writes.
  if (!isValid) {
    const line = text.slice(0, text.indexOf('\uFFFD')).split('\n').length;
    throw new Error(`line ${line} is not valid UTF-8; save the file as UTF-8`);
  }
  assertNoNul(text);
  return text;
}

/** The same, but a byte that is not UTF-8 becomes U+FFFD, and the caller judges that. */
export function readTextLoosely(path: string): DecodedText {
  const decoded = decode(readFileSync(path));
  assertNoNul(decoded.text);
  return decoded;
}

function decode(bytes: Buffer): DecodedText {
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r+\n?/g, '\n');
  return { text, isValid: encoding !== 'utf-8' || isUtf8(bytes) };
}

function assertNoNul(text: string): void {
  if (text.includes('\0')) {
    throw new Error('it holds NUL bytes, as UTF-32 and binary files do; save it as UTF-8');
  }
}

/** UTF-16 shows in its byte-order mark, or in the zero byte of a first character that is ASCII. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}
