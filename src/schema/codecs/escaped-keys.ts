// The JSON.parse of Node.js 24.16 can give a key that has an escape the name of another key. After
// it has read {"a": 1, "\\": 1}, it reads {"a": 1, "\n": 1} as the same. So such keys are hidden
// from it under names that need no escape.

/** Matches wherever a key has an escape, and seldom elsewhere. */
const escapedKey = /\\.[^"\\]*"\s*:/;

const marker = '#hidden#';

const backslash = '\\'.charCodeAt(0);
const colon = /\s*:/y;

/** `JSON.parse`, with every key right. */
export function parseNatively(text: string): unknown {
  if (!text.includes('\\') || !escapedKey.test(text)) return JSON.parse(text);
  let edited = '';
  let copied = 0;
  for (let start = text.indexOf('"'); start >= 0; ) {
    const end = endOfString(text, start);
    colon.lastIndex = end;
    if (colon.test(text)) {
      edited += text.slice(copied, start) + withoutEscapes(JSON.parse(text.slice(start, end)));
      copied = end;
    }
    start = text.indexOf('"', end);
  }
  const document: unknown = JSON.parse(edited + text.slice(copied));
  restoreKeys(document);
  return document;
}

/** The place after the closing quote of the string that opens at `start`. */
export function endOfString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(at - backslashes - 1) === backslash) backslashes += 1;
    if (backslashes % 2 === 0) return at + 1;
  }
  return text.length;
}

function withoutEscapes(key: string): string {
  const quoted = JSON.stringify(key);
  if (!quoted.includes('\\') && !key.startsWith(marker)) return quoted;
  return `"${marker}${Buffer.from(key, 'utf16le').toString('hex')}"`;
}

function restoreKeys(document: unknown): void {
  const pending = [document];
  while (pending.length > 0) {
    const holder = pending.pop();
    if (typeof holder !== 'object' || holder === null) continue;
    const entries = Object.entries(holder);
    for (const [, member] of entries) pending.push(member);
    if (!entries.some(([key]) => key.startsWith(marker))) continue;
    // All members are put in anew, to keep their order. An assignment would not do for __proto__.
    for (const [key] of entries) Reflect.deleteProperty(holder, key);
    for (const [key, value] of entries) {
      const member = { value, enumerable: true, writable: true, configurable: true };
      Object.defineProperty(holder, ownName(key), member);
    }
  }
}

function ownName(key: string): string {
  if (!key.startsWith(marker)) return key;
  return Buffer.from(key.slice(marker.length), 'hex').toString('utf16le');
}
