import { type Case, type Figures, times, type Way } from './case.js';

export type Spread = [low: number, median: number, high: number];

/** The spread of each figure of each way, by their names. */
export type Summary = Record<string, Record<string, Spread>>;

/**
 * Runs every way once in each round. Each round starts one way further on, so that no way always
 * runs first. Ratios are taken within a round, where the machine was in much the same state.
 */
export async function takeTurns(
  { ways, against = [] }: Pick<Case, 'ways' | 'against'>,
  rounds: number,
  measure: (way: Way) => Promise<Figures>,
): Promise<Summary> {
  const played: Map<string, Figures>[] = [];
  for (let index = 0; index < rounds; index += 1) {
    const first = index % ways.length;
    const round = new Map<string, Figures>();
    for (const way of [...ways.slice(first), ...ways.slice(0, first)]) {
      round.set(way.name, await measure(way));
    }
    addRatios(round, against);
    played.push(round);
  }
  return Object.fromEntries(
    ways.map(({ name }) => [name, spreadsOf(played.map((round) => round.get(name) ?? {}))]),
  );
}

function addRatios(round: Map<string, Figures>, against: string[]): void {
  for (const other of against) {
    const base = round.get(other)?.seconds;
    if (base === undefined) continue;
    for (const figures of round.values()) figures[times(other)] = Number(figures.seconds) / base;
  }
}

function spreadsOf(runs: Figures[]): Record<string, Spread> {
  const names = Object.keys(runs[0] ?? {});
  return Object.fromEntries(
    names.map((name) => [name, spreadOf(runs.map((figures) => Number(figures[name])))]),
  );
}

function spreadOf(values: number[]): Spread {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  const median = (Number(sorted[Math.floor(middle)]) + Number(sorted[Math.ceil(middle)])) / 2;
  return [Math.min(...values), median, Math.max(...values)];
}
