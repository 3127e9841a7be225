// Runs the tests on the oldest and newest PostgreSQL and Node.js that datamig supports, which it
// installs from conda-forge.
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { readOutcomes } from './test-report.js';

interface Cell {
  name: string;
  hasPassed: boolean;
  lines: string[];
}

function versions(text: string): string[] {
  if (!/^\d+(\.\d+)*(,\d+(\.\d+)*)*$/.test(text)) {
    throw new InvalidArgumentError('It must be versions with commas between them, such as 14,18.');
  }
  return text.split(',');
}

const command = new Command('npm run test:matrix --')
  .argument('[vitest...]', 'file filters and options for Vitest')
  .option('--postgres <versions>', 'versions of PostgreSQL', versions, ['14', '18'])
  .option('--node <versions>', 'versions of Node.js', versions, ['20', '24'])
  .allowUnknownOption()
  .parse();
const wanted = command.opts<{ postgres: string[]; node: string[] }>();

if (spawnSync('micromamba', ['--version']).status !== 0) {
  command.error(
    'The matrix installs PostgreSQL and Node.js with micromamba, which is not on the PATH.\n' +
      'Install it, or run npm test with DATAMIG_TEST_BINARIES set to a folder with bin/initdb.',
  );
}

// Under root the server runs as another user, who must be able to reach its programs.
const scratch = mkdtempSync(join(tmpdir(), 'datamig-matrix-'));
chmodSync(scratch, 0o755);
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
// Ctrl-C also reaches the program that is running, and `run` then exits in good order.
process.on('SIGINT', () => undefined);

function run(program: string, args: string[], env = process.env): boolean {
  const { status, signal } = spawnSync(program, args, { env, stdio: 'inherit' });
  if (signal === 'SIGINT' || status === 130) process.exit(130);
  return status === 0;
}

/** Each has a folder of its own, since old and new programs need different libraries. */
function install(name: string, version: string): string {
  const folder = join(scratch, `${name}-${version}`);
  const channel = ['--override-channels', '-c', 'conda-forge'];
  console.log(`Installing ${name} ${version}`);
  if (!run('micromamba', ['create', '-qy', '-p', folder, ...channel, `${name}=${version}`])) {
    command.error(`micromamba could not install ${name} ${version} from conda-forge.`);
  }
  return folder;
}

function versionOf(program: string): string | undefined {
  return /\d[\d.]*/.exec(execFileSync(program, ['--version'], { encoding: 'utf8' }))?.[0];
}

function testOn(server: string, runtime: string): Cell {
  const node = join(runtime, 'bin', 'node');
  const name = `PostgreSQL ${versionOf(join(server, 'bin', 'postgres'))}, Node.js ${versionOf(node)}`;
  const report = join(scratch, `${name}.json`);
  const reporters = ['--reporter=dot', '--reporter=json', `--outputFile.json=${report}`];
  const started = Date.now();
  const hasPassed = run(
    node,
    ['node_modules/vitest/vitest.mjs', 'run', ...reporters, ...command.args],
    {
      ...process.env,
      DATAMIG_TEST_URL: '',
      DATAMIG_TEST_BINARIES: server,
      DATAMIG_TEST_PG_DUMP: 'required',
      PATH: [join(runtime, 'bin'), join(server, 'bin'), process.env.PATH].join(delimiter),
    },
  );
  if (!existsSync(report)) return { name, hasPassed: false, lines: ['Vitest gave no report'] };

  const { passed, failed, skipped } = readOutcomes(report);
  const seconds = Math.round((Date.now() - started) / 1000);
  const lines = [
    `${passed.length} passed, ${failed.length} failed and ${skipped.length} skipped in ${seconds} s`,
    ...failed.map((test) => `Failed: ${test.file} ${test.name}`),
  ];
  return { name, hasPassed, lines };
}

const servers = wanted.postgres.map((version) => install('postgresql', version));
const runtimes = wanted.node.map((version) => install('nodejs', version));
const cells = servers.flatMap((server) => runtimes.map((runtime) => testOn(server, runtime)));
for (const { name, hasPassed, lines } of cells) {
  console.log([`${name}: ${hasPassed ? 'passed' : 'FAILED'}`, ...lines].join('\n  '));
}
process.exitCode = cells.every(({ hasPassed }) => hasPassed) ? 0 : 1;
