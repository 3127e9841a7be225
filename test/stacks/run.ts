// Takes small real projects from the packed tarball to an applied migration.
// Usage: npm run test:stacks -- [name...] [--jobs n] [--tarball file] [--keep] [--verbose]
import { execSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import pg from 'pg';
import { messageOf } from '../../src/errors/datamig-error.js';
import { startServer, withParts } from '../support/server.js';
import { bun } from './bun.js';
import { drizzle } from './drizzle.js';
import { esbuild } from './esbuild.js';
import { knex } from './knex.js';
import { nest } from './nest.js';
import { oldPg } from './old-pg.js';
import { pnpmWorkspace } from './pnpm-workspace.js';
import { prisma } from './prisma.js';
import { npmInstall, Project, type Stack } from './stack.js';
import { yarn } from './yarn.js';

/** The slowest come first, so that the jobs end together. */
const stacks = [nest, drizzle, knex, yarn, pnpmWorkspace, prisma, oldPg, esbuild, bun];

const { values: flags, positionals: names } = parseArgs({
  allowPositionals: true,
  options: {
    jobs: { type: 'string', default: '2' },
    tarball: { type: 'string' },
    keep: { type: 'boolean' },
    verbose: { type: 'boolean', default: false },
  },
});
const known = stacks.map(({ name }) => name);
const jobs = Number(flags.jobs);
if (names.some((name) => !known.includes(name)) || !Number.isInteger(jobs) || jobs < 1) {
  console.error(`Give a whole number for --jobs, and any of: ${known.join(', ')}.`);
  process.exit(2);
}
const waiting = stacks.filter(({ name }) => names.length === 0 || names.includes(name));

const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'datamig-stacks-')));
const env = usersEnvironment();
const server = process.env.DATAMIG_TEST_URL ? undefined : await startServer();
const serverUrl = server?.url ?? String(process.env.DATAMIG_TEST_URL);
const admin = new pg.Pool({ connectionString: serverUrl, max: 1 });
try {
  const tarball = flags.tarball ? resolve(flags.tarball) : pack();
  installTools();
  const work = async (): Promise<void> => {
    for (let stack = waiting.shift(); stack; stack = waiting.shift()) await test(stack, tarball);
  };
  await Promise.all(Array.from({ length: jobs }, work));
} finally {
  await admin.end();
  await server?.stop();
  if (flags.keep) console.log(`The projects are in ${scratch}.`);
  else rmSync(scratch, { recursive: true, force: true });
}

/** `npm run` hands down its own project and programs, which a user's shell would not have. */
function usersEnvironment(): NodeJS.ProcessEnv {
  const ours = /^(npm_(package|lifecycle|config_(local_prefix|user_agent))|PG|DATABASE_URL$)/;
  const inherited = Object.entries(process.env).filter(([name]) => !ours.test(name));
  const path = String(process.env.PATH)
    .split(delimiter)
    .filter((folder) => !folder.endsWith(join('node_modules', '.bin')));
  return {
    ...Object.fromEntries(inherited),
    PATH: [join(scratch, 'tools', 'node_modules', '.bin'), ...path].join(delimiter),
    NO_COLOR: '1',
    // Yarn does not read npm's settings.
    YARN_NPM_REGISTRY_SERVER: execSync('npm config get registry', { encoding: 'utf8' }).trim(),
  };
}

function pack(): string {
  execSync(`npm pack --pack-destination "${scratch}"`, { stdio: 'pipe' });
  return join(scratch, String(readdirSync(scratch)[0]));
}

function installTools(): void {
  const tools = new Set(waiting.flatMap((stack) => stack.tools ?? []));
  if (tools.size === 0) return;
  const folder = join(scratch, 'tools');
  mkdirSync(folder);
  execSync(`${npmInstall} --prefix . ${[...tools].join(' ')}`, { cwd: folder, env, stdio: 'pipe' });
}

async function test(stack: Stack, tarball: string): Promise<void> {
  const started = performance.now();
  const database = `datamig_stack_${process.pid}_${known.indexOf(stack.name)}`;
  await admin.query(`create database ${database}`);
  const url = withParts(serverUrl, { pathname: database });
  const client = await new pg.Client(url).connect();
  let verdict = 'passed';
  try {
    const project = new Project({ folder: join(scratch, stack.name), tarball, url, client, env });
    project.isVerbose = flags.verbose;
    await stack.run(project);
  } catch (error) {
    verdict = 'FAILED';
    process.exitCode = 1;
    console.error(`${stack.name}: ${messageOf(error)}`);
  } finally {
    await client.end();
    await admin.query(`drop database ${database} with (force)`);
  }
  const seconds = (performance.now() - started) / 1000;
  console.log(`${verdict} ${stack.name.padEnd(14)} ${seconds.toFixed(1).padStart(5)} s`);
}
