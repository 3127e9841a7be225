import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { markdownReport } from '../../src/cli/markdown.js';
import { showDigest } from '../../src/cli/show-digest.js';
import { Terminal } from '../../src/cli/terminal.js';
import type { MigrationResult } from '../../src/results/results.js';
import { tenant } from '../history/tenants.js';
import { incrementSource } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

test('many targets are summed up, failures first', async () => {
  const tenants = Array.from({ length: 12 }, (_, index) => tenant(`t_${index}`));
  const db = await database(`${tenants.join('')}
    alter table t_7.counters add check (n = 0); alter table t_11.counters add check (n = 0)`);
  const { cli, cwd } = project(db, { '1_count': incrementSource() });
  const up = 'up --schema t_* --keep-going --parallel 3';

  await cli(`${up} --dry-run --markdown report.md`);
  const { code, stdout, stderr } = await cli(up);
  const status = await cli('status --schema t_*');

  expect(code).toBe(1);
  expect(stdout.split('\n')).toEqual([
    'failed 1_count on 2 targets: t_7, t_11',
    expect.stringMatching(/^ {2}BAD_ROWS: target t_7.*counters_n_check/),
    expect.stringContaining('Correct these rows'),
    'applied 1_count on 10 targets',
    '  counters: 20 updated',
    '',
  ]);
  expect(stderr).toContain('error TARGETS_FAILED: 2 of 12 targets failed: t_7, t_11');
  expect(status.stdout).toMatch(/^failed 1_count on 2 targets.*\napplied 1_count on 10 targets\n/s);
  expect(readFileSync(join(cwd, 'report.md'), 'utf8')).toContain(
    '| `1_count` | failed: BAD_ROWS | 2 | `t_7, t_11` | `4 bad rows` |\n' +
      '| `1_count` | rehearsed | 10 |  | `counters: 20 updated (n 20)` |',
  );
});

test('500 targets fit a screen, however many migrations and causes there are', () => {
  const tables = { t: { table: 't', inserted: 0, updated: 1, deleted: 0 } };
  const migrations = Array.from({ length: 500 * 20 }, (_, index): MigrationResult => {
    const result = {
      name: `${index % 20}_a`,
      target: `t_${Math.floor(index / 20)}`,
      durationMs: 1,
    };
    if (index % 77 > 0) return { ...result, status: 'applied', tables };
    const error = { code: 'SQL_ERROR', message: 'long\n'.repeat(9), hint: 'Mend it.' } as const;
    return { ...result, status: 'failed', tables: {}, error };
  });

  const lines = showDigest(new Terminal(process.stdout), migrations).join('\n').split('\n');
  const result = { ok: true, dryRun: true, warnings: [], migrations };
  const rows = markdownReport(result, undefined, 'up').match(/^\| `.*/gm) ?? [];

  expect(lines.length).toBeLessThanOrEqual(20);
  expect(lines[0]).toMatch(/^failed/);
  expect(rows).toHaveLength(12);
  expect(rows[0]).toContain('failed');
});
