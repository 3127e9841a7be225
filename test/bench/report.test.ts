import { copyFileSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { drawChart } from '../../bench/report/chart.js';
import { fillPage } from '../../bench/report/page.js';
import { keepResult, type Result, readResults } from '../../bench/report/results.js';

const result: Result = {
  title: 'Some work',
  rounds: 3,
  machine: '1 core',
  postgres: '15.1',
  ways: { datamig: { seconds: [1, 2, 3], megabytes: [90, 95, 120] } },
};

test('the page and the chart show the kept results (npm run bench -- --redraw)', () => {
  const page = readFileSync('docs/performance.md', 'utf8');
  expect(page).toBe(fillPage(page, readResults()));
  expect(readFileSync('docs/performance.svg', 'utf8')).toBe(drawChart(readResults()));
});

test('a run replaces only the case that it ran', () => {
  const folder = mkdtempSync(join(tmpdir(), 'datamig-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, 'results.json');
  copyFileSync('bench/results.json', file);

  keepResult('things', result, file);

  expect(readResults(file)).toEqual({ ...readResults(), things: result });
});

test('a table gives the median time with its spread, and the highest memory', () => {
  const page = fillPage('<!-- bench: work -->\nold\n<!-- end -->', { work: result });
  expect(page).toContain('| datamig | 2.00 s (1.00 to 3.00) | 120 MB |');
  expect(page).not.toContain('old');
});

test('cases from different servers are told apart', () => {
  const results = { one: result, other: { ...result, postgres: '18.1' } };
  const page = fillPage('<!-- bench: machine -->\n<!-- end -->', results);
  expect(page).toContain('- 1 core, PostgreSQL 15.1: `one`.\n- 1 core, PostgreSQL 18.1: `other`.');
});
