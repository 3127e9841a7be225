import type { Case, Way } from '../harness/case.js';
import type { Spread } from '../harness/take-turns.js';
import { cellsOf, columnOf, headline, showFigure, showRounds } from './columns.js';
import type { Result } from './results.js';

export function showResult(each: Case, { title, rounds, ways }: Result): string {
  const lines = [
    ...aligned(cellsOf(ways, { withDetails: true })),
    ...each.ways.flatMap((way) => verdicts(way, ways[way.name] ?? {})),
  ];
  return [`\n${each.name}: ${title} (${showRounds(rounds)})`, ...lines].join('\n  ');
}

function aligned(rows: string[][]): string[] {
  const width = (index: number): number => Math.max(...rows.map((row) => row[index]?.length ?? 0));
  return rows.map((row) =>
    row
      .map((cell, index) => cell.padEnd(width(index)))
      .join('  ')
      .trimEnd(),
  );
}

function verdicts(way: Way, spreads: Record<string, Spread>): string[] {
  const bounds = [
    { words: 'at most', limits: way.atMost, sign: 1 },
    { words: 'at least', limits: way.atLeast, sign: -1 },
  ];
  return bounds.flatMap(({ words, limits = {}, sign }) =>
    Object.entries(limits).flatMap(([figure, limit]) => {
      const spread = spreads[figure];
      if (!spread) return [];
      const verdict = sign * headline(figure, spread) <= sign * limit ? 'met   ' : 'MISSED';
      const shown = `${columnOf(figure).heading} ${showFigure(figure, spread)}`;
      return `${verdict} ${way.name}: ${shown}, ${words} ${limit}`;
    }),
  );
}
