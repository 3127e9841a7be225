import { type BareText, bare, readingsOf } from './bare-text.js';

/** This many characters in a row count as part of a value. Fewer would match ordinary words. */
const fragmentLength = 8;

/** A value that is shorter than this is recognised only as a word of its own. */
const wordLength = 4;

/** Up to this size the index holds every fragment, and after it only those that do not overlap. */
const completeSize = 500_000;

/** Past this size, about 30 MB of values, the index gives up and takes any text for a value. */
const maxSize = 4_000_000;

/**
 * Finds values and slices of them in a text, in a time that does not depend on how many there are.
 */
export class FragmentIndex {
  readonly #fragments = new Set<string>();
  readonly #lengths = new Set<number>();
  /** Fragments that do not overlap. A slice may reach past the outermost that it holds. */
  readonly #tiles = new Set<string>();
  /** Values of nothing but quotes and backslashes, which have no bare form. */
  readonly #verbatim = new Set<string>();

  add(value: string): void {
    const text = bare(value);
    if (text === '') {
      if (value.trim()) this.#verbatim.add(value).add(JSON.stringify(value).slice(1, -1));
      return;
    }
    this.#addBare(text);
    // Where the value looks as if it had escapes, they are undone in a text along with real ones.
    if (/[\\%&]/.test(value) && !this.#isFull(text)) {
      for (const reading of readingsOf(value).slice(1)) this.#addBare(reading.text);
    }
  }

  /** For each character of the text, 1 if it belongs to a value. */
  find(text: string): Uint8Array {
    const found = new Uint8Array(text.length);
    if (this.#tiles.size >= maxSize) return found.fill(1);
    for (const reading of readingsOf(text)) this.#mark(reading, found);
    for (const value of this.#verbatim) {
      for (let at = text.indexOf(value); at >= 0; at = text.indexOf(value, at + 1)) {
        found.fill(1, at, at + value.length);
      }
    }
    return found;
  }

  #isFull(text: string): boolean {
    return this.#tiles.size + text.length / fragmentLength >= maxSize;
  }

  #addBare(text: string): void {
    if (text === '') return;
    const length = Math.min(text.length, fragmentLength);
    this.#lengths.add(length);
    if (text.length === length) {
      this.#fragments.add(text);
    } else if (this.#fragments.size + text.length <= completeSize) {
      for (let at = 0; at + length <= text.length; at += 1) {
        this.#fragments.add(text.slice(at, at + length));
      }
    } else {
      for (let at = 0; at + length <= text.length && this.#tiles.size < maxSize; at += length) {
        this.#tiles.add(text.slice(at, at + length));
      }
    }
  }

  #mark(reading: BareText, found: Uint8Array): void {
    const { text, starts, ends } = reading;
    const mark = (from: number, to: number): void => {
      found.fill(1, starts[Math.max(from, 0)], ends[Math.min(to, text.length) - 1]);
    };
    for (const length of this.#lengths) {
      for (let at = 0; at + length <= text.length; at += 1) {
        const fragment = text.slice(at, at + length);
        if (this.#tiles.has(fragment)) mark(at - length + 1, at + 2 * length - 1);
        if (!this.#fragments.has(fragment)) continue;
        const isInWord = joinsWord(reading, at) || joinsWord(reading, at + length);
        if (length >= wordLength || !isInWord) mark(at, at + length);
      }
    }
  }
}

/** Whether a word runs on from the character before this position to the one at it. */
function joinsWord({ text, starts, ends }: BareText, at: number): boolean {
  return at > 0 && ends[at - 1] === starts[at] && /^\w\w$/.test(text.slice(at - 1, at + 1));
}
