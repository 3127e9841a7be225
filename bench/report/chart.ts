import { times } from '../harness/case.js';
import type { Spread } from '../harness/take-turns.js';
import type { Result, Results } from './results.js';

const chartedCases = ['things', 'set', 'text', 'text-far', 'json', 'prices', 'large-json', 'wide'];

const baseline = 'plain SQL';
const caption = 'Time as a multiple of plain SQL. Shorter is faster; whiskers span the rounds.';
const width = 760;
const left = 200;
const right = width - 24;
const rowHeight = 19;
const barHeight = 13;

// The chart has no background, and cannot know the page's. These show on both white and black.
const colors = { text: '#777d85', datamig: '#2f81f7', peer: '#aab1b9', whisker: '#d9730d' };

/** Gives the horizontal position of a ratio. */
type Scale = (ratio: number) => number;

/** A bar for each way of each charted case, as long as its time beside that of plain SQL. */
export function drawChart(all: Results): string {
  const results = chartedCases.flatMap((name) => all[name] ?? []);
  const highest = Math.max(2, ...results.flatMap(barsOf).map(([, [, , high]]) => high));
  const step = Math.ceil(highest / 10);
  const end = Math.ceil(highest / step) * step;
  const xOf: Scale = (ratio) => Math.round(left + ((right - left) * ratio) / end);
  const ticks = Array.from({ length: end / step + 1 }, (_, index) => index * step);

  const parts = [text(8, 18, caption), ...axis(ticks, 44, xOf)];
  let y = 50;
  for (const result of results) {
    const bars = barsOf(result);
    parts.push(text(8, y + 15, result.title, 'font-weight="bold"'));
    y += rowHeight + 3;
    parts.push(...ticks.map((tick) => gridLine(xOf(tick), y, bars.length * rowHeight)));
    for (const [name, spread] of bars) {
      parts.push(...bar(name, spread, y, xOf));
      y += rowHeight;
    }
    y += 6;
  }
  parts.push(...axis(ticks, y + 10, xOf));
  const height = y + 20;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" viewBox="0 0 ${width} ${height}"`,
    `  role="img" font-family="sans-serif" font-size="13" fill="${colors.text}">`,
    `<title>${caption}</title>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}

function barsOf({ ways }: Result): [name: string, ratio: Spread][] {
  const bars: [string, Spread][] = [];
  for (const [name, spreads] of Object.entries(ways)) {
    const ratio = spreads[times(baseline)];
    if (ratio) bars.push([name, ratio]);
  }
  return bars;
}

function bar(name: string, [low, median, high]: Spread, y: number, xOf: Scale): string[] {
  const fill = name.startsWith('datamig') ? colors.datamig : colors.peer;
  const size = `width="${xOf(median) - left}" height="${barHeight}"`;
  const parts = [
    text(left - 8, y + 14, name, 'text-anchor="end"'),
    `<rect x="${left}" y="${y + 3}" ${size} fill="${fill}"/>`,
  ];
  if (low === high) return parts;
  const whisker = `M${xOf(low)} ${y + 6}v7m0 -3.5H${xOf(high)}m0 -3.5v7`;
  const stroke = `stroke="${colors.whisker}" stroke-width="1.5"`;
  return [...parts, `<path d="${whisker}" fill="none" ${stroke}/>`];
}

function axis(ticks: number[], y: number, xOf: Scale): string[] {
  return ticks.map((tick) => text(xOf(tick), y, `${tick}×`, 'text-anchor="middle"'));
}

function gridLine(x: number, y: number, length: number): string {
  return `<path d="M${x} ${y}v${length}" stroke="${colors.text}" stroke-opacity="0.4"/>`;
}

function text(x: number, y: number, words: string, attributes = ''): string {
  const escaped = words.replaceAll('`', '').replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x}" y="${y}" ${attributes}>${escaped}</text>`;
}
