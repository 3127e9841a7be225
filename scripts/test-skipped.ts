// Takes a JSON report of Vitest's, and runs the tests that it skipped on the embedded server, which
// is the newest that datamig supports. It fails if one is skipped there too.
import { spawnSync } from 'node:child_process';
import { readOutcomes } from './test-report.js';

const [report] = process.argv.slice(2);
if (!report) throw new Error('Name a report that Vitest wrote with --reporter=json');

const { skipped } = readOutcomes(report);
console.log(`${skipped.length} tests were skipped.`);

if (skipped.length > 0) {
  const files = new Set(skipped.map(({ file }) => file));
  const names = skipped.map(({ name }) => name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
  const second = `${report}.again.json`;
  const reporters = ['--reporter=dot', '--reporter=json', `--outputFile.json=${second}`];
  const { status } = spawnSync(
    process.execPath,
    ['node_modules/vitest/vitest.mjs', 'run', ...reporters, '-t', names.join('|'), ...files],
    {
      env: { ...process.env, DATAMIG_TEST_BINARIES: '', DATAMIG_TEST_PG_DUMP: '' },
      stdio: 'inherit',
    },
  );

  const { passed } = readOutcomes(second);
  const missing = skipped.filter(
    ({ file, name }) => !passed.some((test) => test.file === file && test.name === name),
  );
  for (const { file, name } of missing) console.error(`Passed on no server: ${file} ${name}`);
  // Pagila is not part of the repository. Without it some tests cannot run, and are only listed.
  const isComplete = missing.length === 0 || !process.env.PAGILA_DIR;
  process.exitCode = status === 0 && isComplete ? 0 : 1;
}
