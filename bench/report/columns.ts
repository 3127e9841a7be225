import { times } from '../harness/case.js';
import type { Spread, Summary } from '../harness/take-turns.js';

interface Column {
  heading: string;
  digits: number;
  unit?: string;
  /** The highest of the rounds is given, and not the median. */
  isPeak?: boolean;
  /** It helps with tuning, and the manual leaves it out. */
  isDetail?: boolean;
}

const columns: Record<string, Column> = {
  seconds: { heading: 'Time', digits: 2, unit: ' s' },
  megabytes: { heading: 'Memory', digits: 0, unit: ' MB', isPeak: true },
  cpuSeconds: { heading: 'Client CPU', digits: 2, unit: ' s', isDetail: true },
  connectedSeconds: { heading: 'Once connected', digits: 2, unit: ' s', isDetail: true },
  batches: { heading: 'Batches', digits: 0, isDetail: true },
  roundTrips: { heading: 'Round trips', digits: 0 },
  tripsPerBatch: { heading: 'For each batch', digits: 1 },
  otherTrips: { heading: 'To start and end', digits: 0 },
  lostDigits: { heading: 'Prices that lost digits', digits: 0 },
  p99Ms: { heading: 'p99 latency', digits: 0, unit: ' ms' },
  worstMs: { heading: 'Worst', digits: 0, unit: ' ms' },
  slowing: { heading: 'Last quarter / second', digits: 2 },
  bytesPerRow: { heading: 'Stored for each row', digits: 0, unit: ' B' },
  walMb: { heading: 'WAL', digits: 0, unit: ' MB' },
  estimateOverWal: { heading: 'Estimate / WAL', digits: 2 },
  growthMb: { heading: 'Growth', digits: 0, unit: ' MB' },
  estimatedGrowthMb: { heading: 'Estimated growth', digits: 0, unit: ' MB' },
  meanOverLimit: { heading: 'Mean / limit', digits: 2 },
  busiestOverLimit: { heading: 'Busiest two seconds / limit', digits: 2 },
};

/** A ratio has no entry above, and is headed by its own name. */
export function columnOf(figure: string): Column {
  return columns[figure] ?? { heading: figure, digits: 2 };
}

/** The one number that stands for all the rounds. */
export function headline(figure: string, [, median, high]: Spread): number {
  return columnOf(figure).isPeak ? high : median;
}

export function showFigure(figure: string, spread: Spread | undefined): string {
  if (!spread) return '';
  const { digits, unit = '', isPeak, isDetail } = columnOf(figure);
  const show = (value: number): string =>
    value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });
  const [low, , high] = spread.map(show);
  const shown = show(headline(figure, spread)) + unit;
  if (isPeak || isDetail || low === high) return shown;
  return `${shown} (${low} to ${high})`;
}

/** A row of headings, and a row for each way. Time and its ratios come first. */
export function cellsOf(ways: Summary, { withDetails }: { withDetails: boolean }): string[][] {
  const all = [...new Set(Object.values(ways).flatMap(Object.keys))];
  const isTime = (figure: string): boolean => figure === 'seconds' || figure.startsWith(times(''));
  const figures = [...all.filter(isTime), ...all.filter((figure) => !isTime(figure))].filter(
    (figure) => withDetails || !columnOf(figure).isDetail,
  );
  const rows = Object.entries(ways).map(([name, spreads]) => [
    name,
    ...figures.map((figure) => showFigure(figure, spreads[figure])),
  ]);
  return [['', ...figures.map((figure) => columnOf(figure).heading)], ...rows];
}

export function showRounds(rounds: number): string {
  return rounds === 1 ? 'one round' : `${rounds} rounds`;
}
