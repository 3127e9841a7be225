import fc from 'fast-check';
import { timeOrdinal } from '../codecs/time-codecs.js';
import type { ColumnSpec, Limit } from '../column-spec.js';
import { withEdges } from './with-edges.js';

const day = 86_400_000_000n;

function ordinalOf(limit: Limit | undefined): bigint | undefined {
  if (limit === undefined || String(limit).endsWith('infinity')) return undefined;
  return BigInt(timeOrdinal(limit));
}

/** The microseconds since 1970 between which to pick. By default that is from 1900 to 2100. */
function timeRange({ kind, min, max }: ColumnSpec): [low: bigint, high: bigint] {
  const [first, last] = kind === 'time' ? [0n, day - 1n] : [-25_567n * day, 47_482n * day];
  const low = ordinalOf(min);
  const high = ordinalOf(max);
  if (low !== undefined && high !== undefined) return [low, high];
  if (low !== undefined && low >= last) return [low, low + 1000n * day];
  if (high !== undefined && high <= first) return [high - 1000n * day, high];
  return [low ?? first, high ?? last];
}

// A leap day, and an hour that does not exist in New York.
const awkwardInstants = ['2024-02-29T23:59:59.999999Z', '2026-03-08T02:30:00.123456Z'];

/** Values for a date, time or timestamp column. */
export function timeArbitrary(spec: ColumnSpec): fc.Arbitrary<unknown> {
  const [low, high] = timeRange(spec);
  const edges = [low, high];
  if (spec.kind !== 'time') edges.push(...awkwardInstants.map((edge) => BigInt(timeOrdinal(edge))));
  const usual = low >= high ? fc.constant(low) : fc.noBias(fc.bigInt(low, high));
  return withEdges(usual, edges).map((microseconds) => timeText(spec, microseconds));
}

function timeText({ kind }: ColumnSpec, microseconds: bigint): string {
  const fraction = ((microseconds % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const toSeconds = new Date(Number((microseconds - fraction) / 1000n)).toISOString();
  const [date = '', clock = ''] = toSeconds.slice(0, -'.000Z'.length).split('T');
  if (kind === 'date') return date;
  const decimals = `.${String(fraction).padStart(6, '0')}`.replace(/\.?0+$/, '');
  if (kind === 'time') return `${clock}${decimals}`;
  if (kind === 'timestamp') return `${date}T${clock}${decimals}`;
  return `${date}T${clock}${decimals}Z`;
}
