import { isAbsolute, relative } from 'node:path';
import { styleText } from 'node:util';

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

const unprintable = /(?!\u200d)[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/**
 * Shows control characters as escapes, so that a row or a name cannot move the cursor or reorder a
 * line.
 */
export function printable(text: string, keep = ''): string {
  return text.replace(unprintable, (character) => {
    if (keep.includes(character)) return character;
    const named = JSON.stringify(character).slice(1, -1);
    if (named !== character) return named;
    return `\\u${character.codePointAt(0)?.toString(16).padStart(4, '0')}`;
  });
}

/** Paths below the working folder are shown from there. */
export function showPath(path: string): string {
  const short = relative('', path);
  return short.startsWith('..') || isAbsolute(short) ? path : short;
}

export function count(number: number, noun?: string): string {
  const digits = String(number).replace(/\B(?=(\d{3})+$)/g, ',');
  if (!noun) return digits;
  if (number === 1) return `${digits} ${noun}`;
  return `${digits} ${noun}s`;
}

/** stdout or stderr, with what suits it: colour and wrapping on a terminal, neither in a pipe. */
export class Terminal {
  readonly isTty: boolean;
  readonly write: (text: string, done?: () => void) => void;
  readonly #stream: NodeJS.WriteStream;
  #wrap: ((text: string, width: number) => string) | undefined;

  constructor(stream: NodeJS.WriteStream) {
    this.#stream = stream;
    this.isTty = Boolean(stream.isTTY) && process.env.TERM !== 'dumb';
    this.write = stream.write.bind(stream);
    // A reader that has gone, such as `head`, is no reason to drop a migration halfway.
    stream.on('error', () => undefined);
  }

  static async open(stream: NodeJS.WriteStream): Promise<Terminal> {
    const terminal = new Terminal(stream);
    if (terminal.isTty) {
      const { default: wrapAnsi } = await import('wrap-ansi');
      terminal.#wrap = (text, width) => wrapAnsi(text, width);
    }
    return terminal;
  }

  get width(): number {
    return (this.isTty && this.#stream.columns) || 80;
  }

  get height(): number {
    return (this.isTty && this.#stream.rows) || 24;
  }

  style(style: Style, text: string): string {
    if (!this.isTty || !this.#stream.hasColors()) return text;
    return styleText(style, text, { validateStream: false });
  }

  /**
   * Indents text, and breaks its long lines between words. Each line's own indent is kept on those
   * that it runs on to.
   */
  paragraph(text: string, indent = 0): string {
    const lines = text.split('\n').flatMap((line) => {
      const own = /^ *(- )?/.exec(line)?.[0] ?? '';
      const words = line.slice(own.length);
      const margin = indent + own.length;
      const [first, ...rest] = (this.#wrap?.(words, this.width - margin) ?? words).split('\n');
      return [' '.repeat(indent) + own + first, ...rest.map((part) => ' '.repeat(margin) + part)];
    });
    return lines.join('\n');
  }

  flush(): Promise<void> {
    return new Promise((resolve) => this.write('', resolve));
  }
}
