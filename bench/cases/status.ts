import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Case, showCount, times, type Way } from '../harness/case.js';
import { runProcess } from '../harness/run-process.js';
import { datamig, example } from './programs.js';

/** Makes the folder, unless an earlier round has. */
function writeMigrations(dir: string, count: number): void {
  if (!mkdirSync(dir, { recursive: true })) return;
  process.once('exit', () => rmSync(dir, { recursive: true }));
  const source = readFileSync(`data-migrations/${example}.ts`, 'utf8');
  for (let version = 1; version <= count; version += 1) {
    writeFileSync(join(dir, `${version}_migration.ts`), `${source}// ${version}\n`);
  }
}

function applied(count: number): Way {
  const dir = join(tmpdir(), `datamig-bench-${crypto.randomUUID()}`);
  return {
    name: `${showCount(count)} applied`,
    dataset: 'select',
    expect: ['select count(*) from datamig.ledger_records', String(count)],
    args: datamig(dir, 'status', '--check'),
    prepare(url) {
      writeMigrations(dir, count);
      return runProcess(url, { args: datamig(dir, 'mark', '--all', '--as', 'applied') });
    },
  };
}

export function statusCase(): Case {
  const one = applied(1);
  return {
    name: 'status',
    title: '`status` with a long history',
    rounds: 9,
    against: [one.name],
    ways: [one, { ...applied(1000), atMost: { [times(one.name)]: 1.5 } }],
  };
}
