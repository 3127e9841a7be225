import { readFileSync, writeFileSync } from 'node:fs';
import { drawChart } from './chart.js';
import { cellsOf, showRounds } from './columns.js';
import type { Result, Results } from './results.js';

const pageFile = 'docs/performance.md';
const chartFile = 'docs/performance.svg';

/** The page has such a block for each case that it shows, and one for the machine. */
const blocks = /(<!-- bench: (\S+) -->\n).*?(<!-- end -->)/gs;

export function redrawPage(results: Results): void {
  writeFileSync(pageFile, fillPage(readFileSync(pageFile, 'utf8'), results));
  writeFileSync(chartFile, drawChart(results));
}

/** The block of a case that has no result stays as it is, and so does all text between blocks. */
export function fillPage(page: string, results: Results): string {
  return page.replace(blocks, (block, start: string, name: string, end: string) => {
    if (name === 'machine') return `${start}\n${machinesOf(results)}\n\n${end}`;
    const result = results[name];
    if (!result) return block;
    return `${start}\n${tableOf(name, result)}\n\n${end}`;
  });
}

function tableOf(name: string, { title, rounds, ways }: Result): string {
  const [headings = [], ...rows] = cellsOf(ways, { withDetails: false });
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  return [
    `**${title}** (\`${name}\`, ${showRounds(rounds)})`,
    '',
    line(headings),
    `|---|${'--:|'.repeat(headings.length - 1)}`,
    ...rows.map(line),
  ].join('\n');
}

function machinesOf(results: Results): string {
  const casesByMachine = new Map<string, string[]>();
  for (const [name, { machine, postgres }] of Object.entries(results)) {
    const key = `${machine}, PostgreSQL ${postgres}`;
    casesByMachine.set(key, [...(casesByMachine.get(key) ?? []), `\`${name}\``]);
  }
  if (casesByMachine.size === 1) return `${[...casesByMachine.keys()]}.`;
  return [...casesByMachine].map(([key, names]) => `- ${key}: ${names.join(', ')}.`).join('\n');
}
