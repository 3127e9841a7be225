const remembered = 100_000;

/** The values of `sensitive()` columns that a callback has seen, so that what it logs or throws can be cleaned. */
export class Secrets {
  #newer = new Set<string>();
  #older = new Set<string>();

  get any(): boolean {
    return this.#newer.size > 0;
  }

  add(value: unknown): void {
    if (value === null || value === undefined || typeof value === 'symbol') return;
    if (Buffer.isBuffer(value)) {
      for (const encoding of ['hex', 'base64', 'utf8'] as const) this.add(value.toString(encoding));
      this.add(value.toString('hex').replace(/..(?!$)/g, '$& '));
    } else if (typeof value === 'object') {
      for (const member of Object.values(value)) this.add(member);
    } else if (value !== '') {
      // A stream can read any number of rows, so only the latest are kept.
      if (this.#newer.size >= remembered) [this.#older, this.#newer] = [this.#newer, new Set()];
      // Printing an object breaks a string at its line ends.
      for (const part of [String(value), ...String(value).split('\n')]) if (part.trim()) this.#newer.add(part);
    }
  }

  redact(given: string): string {
    if (!this.any) return given;
    // JSON.parse quotes a few characters of what it was given.
    const text = given.replace(/Unexpected token .*? is not valid JSON/gs, '[hidden] is not valid JSON');
    const found = [...this.#older, ...this.#newer]
      .flatMap((secret) => [secret, JSON.stringify(secret).slice(1, -1)])
      .filter((secret) => text.includes(secret))
      .sort((a, b) => b.length - a.length)
      .map((secret) => {
        const pattern = secret.replace(/[^\w\s]/g, (character) => (character < '\x7f' ? `\\${character}` : character));
        return secret.length < 4 ? `(?<!\\w)${pattern}(?!\\w)` : pattern;
      });
    return found.length === 0 ? text : text.replace(new RegExp(found.join('|'), 'g'), '[hidden]');
  }
}
