import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import type { JsonTestResults } from 'vitest/node';

export interface ReportedTest {
  file: string;
  name: string;
}

type Outcomes = Record<'passed' | 'failed' | 'skipped', ReportedTest[]>;

/** Sorts the tests in a report of Vitest's JSON reporter by how they ended. */
export function readOutcomes(path: string): Outcomes {
  const report: JsonTestResults = JSON.parse(readFileSync(path, 'utf8'));
  const outcomes: Outcomes = { passed: [], failed: [], skipped: [] };
  for (const { name, status, assertionResults: tests } of report.testResults) {
    const file = relative('.', name);
    for (const test of tests) {
      const outcome =
        test.status === 'passed' || test.status === 'failed' ? test.status : 'skipped';
      outcomes[outcome].push({ file, name: test.fullName });
    }
    if (status === 'failed' && !tests.some((test) => test.status === 'failed')) {
      outcomes.failed.push({ file, name: '(outside its tests)' });
    }
  }
  return outcomes;
}
