import { DatamigError, messageOf, reword } from '../errors/datamig-error.js';
import { isServerError, type ServerError } from '../postgres/connection/server-error.js';
import { FragmentIndex } from './fragment-index.js';
import { messageWithoutValues } from './server-message.js';

/** A stream can read any number of rows, so only the latest values are kept: this many, or more. */
const remembered = 100_000;

/** Values that are indexed only once something is printed, since most batches print nothing. */
class Generation {
  size = 0;
  readonly #index = new FragmentIndex();
  #waiting: (string | Buffer)[] = [];

  add(value: string | Buffer): void {
    this.#waiting.push(value);
    this.size += 1;
  }

  take(other: Generation): void {
    for (const value of other.#waiting) this.add(value);
  }

  find(text: string): Uint8Array {
    for (const value of new Set(this.#waiting)) {
      for (const form of formsOf(value)) this.#index.add(form);
    }
    this.#waiting = [];
    return this.#index.find(text);
  }
}

/**
 * The values of `sensitive()` columns that a callback has seen, so that what it logs or throws can
 * be cleaned.
 */
export class Secrets {
  #newer = new Generation();
  #older: Generation | undefined;
  readonly #lasting = new Generation();
  /** The messages of server errors as the callback was given them. */
  readonly #handedOver = new WeakMap<ServerError, string>();

  get any(): boolean {
    return this.#newer.size > 0 || this.#lasting.size > 0;
  }

  add(value: unknown): void {
    if (typeof value !== 'object' || value === null) {
      this.#addScalar(value);
      return;
    }
    // A set visits what is added while it is iterated, so neither depth nor a cycle does harm.
    const members = new Set<unknown>([value]);
    for (const member of members) {
      if (member instanceof Uint8Array) this.#keep(Buffer.from(member));
      else if (typeof member !== 'object' || member === null) this.#addScalar(member);
      else for (const part of partsOf(member)) members.add(part);
    }
  }

  /** Adds a value that is remembered however many follow it. */
  keepForGood(value: unknown): void {
    const alone = new Secrets();
    alone.add(value);
    this.#lasting.take(alone.#newer);
  }

  redact(given: string): string {
    if (!this.any) return given;
    // JSON.parse quotes a few characters of what it was given.
    const text = given.replace(
      /Unexpected token .*? is not valid JSON/gs,
      '[hidden] is not valid JSON',
    );
    const newer = this.#newer.find(text);
    const older = this.#older?.find(text);
    const lasting = this.#lasting.find(text);
    let redacted = '';
    let wasHidden = false;
    for (let at = 0; at < text.length; at += 1) {
      const isHidden = newer[at] === 1 || older?.[at] === 1 || lasting[at] === 1;
      if (!isHidden) redacted += text[at];
      else if (!wasHidden) redacted += '[hidden]';
      wasHidden = isHidden;
    }
    return redacted;
  }

  /**
   * A server's error may quote a value that the callback never read, and the callback may print it.
   */
  addQuotedBy(error: ServerError): void {
    this.#handedOver.set(error, error.message);
    this.add(error.detail);
    if (messageWithoutValues(error, true) === error.message) return;
    this.add([error.message, error.internalQuery]);
  }

  /** Cleans, in place, the two kinds of error that leave a callback without being wrapped. */
  clean(error: unknown): void {
    if (!this.any) return;
    if (isServerError(error)) {
      // The runner cuts the server's own words more exactly.
      if (this.#handedOver.get(error) === error.message) return;
      error.stack = this.redact(error.stack ?? '');
      error.message = this.redact(error.message);
    } else if (error instanceof DatamigError) {
      reword(error, { reason: this.redact(error.reason), hint: this.redact(error.hint) });
      if (isServerError(error.cause)) this.clean(error.cause);
      else if (error.cause !== undefined) error.cause = this.#standIn(error.cause);
    }
  }

  /** What may be shown in place of anything that was thrown. */
  cleaned(error: unknown): unknown {
    if (this.any && !(error instanceof DatamigError)) return this.#standIn(error);
    this.clean(error);
    return error;
  }

  /** The original may hold a value in any of its properties, or in a cause of its own. */
  #standIn(cause: unknown): Error {
    const standIn = new Error(this.redact(messageOf(cause)));
    if (cause instanceof Error) standIn.stack = this.redact(cause.stack ?? '');
    return standIn;
  }

  #addScalar(value: unknown): void {
    if (value === null || value === undefined || value === '') return;
    if (typeof value !== 'symbol' && typeof value !== 'function') this.#keep(String(value));
  }

  #keep(value: string | Buffer): void {
    if (this.#newer.size >= remembered) {
      this.#older = this.#newer;
      this.#newer = new Generation();
    }
    this.#newer.add(value);
  }
}

function partsOf(value: object): unknown[] {
  if (Array.isArray(value)) return value;
  if (value instanceof Map || value instanceof Set) return [...value];
  if (value instanceof Date) {
    return [value.toJSON(), value.toString(), value.toUTCString(), value.getTime()];
  }
  const parts = Object.entries(value).flat();
  // A parse function may give an instance of a class, such as a URL, that prints in its own way.
  const printsItself =
    typeof value.toString === 'function' && value.toString !== Object.prototype.toString;
  if (printsItself) parts.push(value.toString());
  return parts;
}

/** The texts in which a value is commonly printed, apart from quoting and escapes. */
function formsOf(value: string | Buffer): string[] {
  if (typeof value !== 'string') {
    return [value.toString(), value.toString('latin1'), value.join(','), ...encodingsOf(value)];
  }
  const lines = value.split('\n');
  let forms = [value];
  if (lines.length > 1) forms = forms.concat(lines.filter((line) => line.length < 16));
  // Escapes within escapes cannot be told apart in a text, so this case is spelt out.
  if (/[\\%]/.test(value)) forms.push(encodeURIComponent(value.toWellFormed()));
  // Credentials are often sent encoded. The encoding of a shorter text would match by chance.
  const mayBeCredential = value.length >= 6 && value.length <= 256;
  if (mayBeCredential) forms.push(...encodingsOf(Buffer.from(value)));
  return forms;
}

function encodingsOf(bytes: Buffer): string[] {
  return [bytes.toString('hex'), bytes.toString('base64'), bytes.toString('base64url')];
}
