import { serverErrorOf } from '../../postgres/connection/server-error.js';
import { quoteText } from '../../postgres/sql/quote.js';
import { sqlState } from '../../postgres/sql/sql-state.js';

/** Something that a migration reached, and that the sandbox was not made for. */
export type Miss =
  | { kind: 'table' | 'whole table' | 'sequence'; oid: string; label: string }
  | { kind: 'statement'; text: string; label: string };

/**
 * How far the copying looks ahead. The first round expects the writes that the steps show, the
 * second any write to a declared table, and the last also leaves no large table out.
 */
export type Round = 1 | 2 | 3;

/** What the earlier rounds of one dry run have missed. */
export class Lessons {
  round: Round = 1;
  readonly misses: Miss[] = [];
  #latest: Miss | undefined;

  get isLastRound(): boolean {
    return this.round === 3;
  }

  note(miss: Miss): void {
    this.#latest ??= miss;
    this.misses.push(miss);
  }

  oidsOf(kind: Miss['kind']): string[] {
    return this.misses.flatMap((miss) => (miss.kind === kind && 'oid' in miss ? miss.oid : []));
  }

  /** Call it after a failure. If another round can mend that, it begins one and says why. */
  nextRound(): string | undefined {
    const miss = this.#latest;
    if (!miss || this.isLastRound) return undefined;
    this.#latest = undefined;
    this.round = this.round === 1 ? 2 : 3;
    return `The migration reaches ${miss.label}; starting over with more copies.`;
  }
}

const marker = 'datamig_missed';

/**
 * A PL/pgSQL statement by which the server reports a miss. `oid` and `label` are expressions. It
 * raises the SQLSTATE of a failed assertion, which EXCEPTION WHEN OTHERS does not catch.
 */
export function raiseMiss(kind: 'table' | 'sequence', oid: string, label: string): string {
  return `raise exception using errcode = '${sqlState.assertFailure}', message = 'no copy',
    schema = '${marker}', datatype = ${quoteText(kind)}, constraint = ${oid}, table = ${label};`;
}

/** The miss that {@link raiseMiss} has reported by this error, if it is one. */
export function missOf(error: unknown): Miss | undefined {
  const server = serverErrorOf(error);
  if (server?.code !== sqlState.assertFailure || server.schema !== marker) return undefined;
  const kind = server.dataType === 'sequence' ? 'sequence' : 'table';
  return { kind, oid: server.constraint ?? '', label: server.table ?? '' };
}
