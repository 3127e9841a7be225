import {
  categoryByCode,
  type ErrorCategory,
  type ErrorCode,
  exitCodeByCategory,
} from './error-codes.js';

/** Where an error happened. Each layer adds what it knows. */
export interface Place {
  migration?: string | undefined;
  target?: string | undefined;
  /** Counted from 1, or `verify`. */
  step?: number | 'verify' | undefined;
  table?: string | undefined;
  /** The key of the row at fault, such as `id=7`. */
  row?: string | undefined;
  /** The keys of the batch at fault, for when no single row is known. */
  batch?: string | undefined;
  column?: string | undefined;
  /** `file:line` in the migration. */
  source?: string | undefined;
}

/** An error as `--json` prints it and as the ledger keeps it. */
export interface ErrorReport extends Place {
  code: ErrorCode;
  message: string;
  hint: string;
  sqlState?: string | undefined;
}

interface Details extends Place {
  hint: string;
  cause?: unknown;
  sqlState?: string | undefined;
}

const brand = Symbol.for('datamig.error');

/**
 * The one error that datamig throws. It says what happened, where, and what to do next.
 *
 * @example
 * try {
 *   await up();
 * } catch (error) {
 *   if (error instanceof DatamigError && error.code === 'PAUSED') console.log(error.hint);
 * }
 */
export class DatamigError extends Error {
  override readonly name = 'DatamigError';
  readonly code: ErrorCode;
  /** The message without its place. */
  reason: string;
  hint: string;
  place: Place = {};
  /** PostgreSQL's error code, when the server raised it. */
  readonly sqlState: string | undefined;
  /** What the command had done when it failed, in the shape of its usual result. */
  result: object | undefined;

  constructor(code: ErrorCode, reason: string, { hint, cause, sqlState, ...place }: Details) {
    super(reason, cause === undefined ? undefined : { cause });
    Object.defineProperty(this, brand, { value: true });
    this.code = code;
    this.reason = reason;
    this.hint = hint;
    this.sqlState = sqlState;
    this.at(place);
  }

  // A process can hold two copies of the package: a global CLI and a local install, or ESM and
  // CommonJS.
  static override [Symbol.hasInstance](value: unknown): value is DatamigError {
    return typeof value === 'object' && value !== null && brand in value;
  }

  get exitCode(): number {
    return exitCodeByCategory[categoryOf(this)];
  }

  /** Fills in the parts of the place that are not known yet. */
  at(place: Place): this {
    const parts = [...Object.entries(place), ...Object.entries(this.place)];
    return reword(this, { place: Object.fromEntries(parts.filter(([, value]) => value)) });
  }

  toJSON(): ErrorReport {
    return {
      code: this.code,
      message: this.message,
      hint: this.hint,
      sqlState: this.sqlState,
      ...this.place,
    };
  }
}

export function categoryOf({ code }: DatamigError): ErrorCategory {
  return categoryByCode[code];
}

/** Changes what an error says, and keeps its message and its stack in step. */
export function reword<E extends DatamigError>(
  error: E,
  change: { reason?: string; hint?: string; place?: Place },
): E {
  const { message, stack } = error;
  Object.assign(error, change);
  error.message = [describePlace(error.place), error.reason].filter(Boolean).join(': ');
  if (stack) error.stack = stack.replace(message, () => error.message);
  return error;
}

function describePlace({ migration, target, step, table, row, batch, column }: Place): string {
  return [
    migration,
    target && `target ${target}`,
    step === 'verify' ? step : step && `step ${step}`,
    table && `table ${table}`,
    row ? `row ${row}` : batch && `batch ${batch}`,
    column && `column ${column}`,
  ]
    .filter(Boolean)
    .join(', ');
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is DatamigError {
  return error instanceof DatamigError && codes.includes(error.code);
}

export function messageOf(error: unknown): string {
  // Node reports a refused connection to a host with several addresses as an AggregateError with no
  // message.
  if (error instanceof AggregateError && !error.message) {
    return error.errors.map(messageOf).join('; ');
  }
  const hasMessage = typeof error === 'object' && error !== null && 'message' in error;
  return String(hasMessage ? error.message : error);
}

/** Wraps what no layer recognised. */
export function asDatamigError(error: unknown): DatamigError {
  if (error instanceof DatamigError) return error;
  return new DatamigError('INTERNAL', messageOf(error), {
    hint: 'This may be a fault in datamig. Set DATAMIG_DEBUG=1 for a stack trace to report.',
    cause: error,
  });
}

/** Lists problems under a heading, one to a line. */
export function listProblems(heading: string, problems: readonly string[]): string {
  return [`${heading}:`, ...problems.map((problem) => `  - ${problem}`)].join('\n');
}
