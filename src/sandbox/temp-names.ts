import { quoteName } from '../postgres/sql/quote.js';

interface Named {
  schema: string;
  name: string;
}

/** The server cuts a longer name. */
const maxNameBytes = 63;

/** How the server quotes a name, in English and in its translations. */
const quoteMarks = [
  ['"', '"'],
  ['»', '«'],
  ['«', '»'],
  ['« ', ' »'],
  ['«\u00a0', '\u00a0»'],
] as const;

/** Hands out names in the temp schema, where objects from all real schemas meet. */
export class TempNames {
  readonly #taken = new Set<string>();
  readonly #routines = new Set<string>();
  readonly #realNames = new Map<string, string>();
  readonly #claims = new Map<string, Named>();
  #spares = 0;

  /**
   * An object that the search path finds keeps its name, so that raw SQL and functions land on the
   * copy. Any other must not, or a bare name would work in the dry run and fail in the real one.
   */
  claim({ schema, name }: Named, keepsName: boolean): string {
    const wishes = [`${schema}.${name}`];
    if (keepsName) wishes.unshift(name);
    const free = wishes.find(
      (wish) => !this.#taken.has(wish) && Buffer.byteLength(wish) <= maxNameBytes,
    );
    const claimed = free ?? this.spare();
    this.#taken.add(claimed);
    this.#claims.set(claimed, { schema, name });
    if (claimed !== name) this.#realNames.set(claimed, name);
    return claimed;
  }

  /** A function keeps its name, which names its result column, unless another has taken that. */
  claimRoutine({ name }: Named): string {
    if (this.#routines.has(name)) return this.spare();
    this.#routines.add(name);
    return name;
  }

  /** The object that a name was claimed for. */
  realOf(temp: string): Named | undefined {
    return this.#claims.get(temp);
  }

  /** Frees the name of an object that is gone. */
  release(temp: string): void {
    this.#taken.delete(temp);
    this.#claims.delete(temp);
    this.#realNames.delete(temp);
  }

  /** A name for an object of our own. */
  spare(): string {
    this.#spares += 1;
    const name = `datamig_${this.#spares}`;
    this.#taken.add(name);
    return name;
  }

  /** Whether this name was handed out in place of another. */
  isSubstitute(name: string): boolean {
    return this.#realNames.has(name);
  }

  /** Puts the real names back into a server's message. */
  translate(message: string): string {
    let translated = message;
    for (const [temp, real] of this.#realNames) {
      // Constraints that the server named after a copy start with the copy's name.
      for (const [open, close] of quoteMarks) {
        for (const end of [close, '_']) {
          translated = translated.replaceAll(open + temp + end, () => open + real + end);
        }
      }
    }
    return translated.replace(/\bpg_temp(_\d+)?\./g, '');
  }
}

export function inTemp(name: string): string {
  return `pg_temp.${quoteName(name)}`;
}
