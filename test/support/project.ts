import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { DatamigError } from 'datamig';
import { inject, onTestFinished } from 'vitest';
import { shortLived } from './node-flags.js';

export const bin = resolve('bin/datamig.js');
export const imports =
  "import { col, defineMigration, row, sql, table, timestamps } from 'datamig';\n";

const inline = new Map<string, object>();
Object.assign(globalThis, { inlineMigrations: inline });

/** The error that a call must end in. */
export async function failure(call: Promise<unknown>) {
  const outcome = await call.then(
    () => new Error('It did not fail'),
    (error) => error,
  );
  if (outcome instanceof DatamigError) return outcome;
  throw outcome;
}

/** Starts a program, and collects what it prints. */
export function start(
  command: string,
  args: string[],
  cwd: string,
  env: Record<string, string> = {},
) {
  const { DATABASE_URL, NODE_OPTIONS, NO_COLOR, ...inherited } = process.env;
  const child = spawn(command, args, { cwd, env: { ...inherited, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  onTestFinished(() => void child.kill('SIGKILL'));
  const done = new Promise<number | null>((settle) => child.on('close', settle)).then((code) => ({
    code,
    ...output,
  }));
  return { child, output, done };
}

/**
 * A project folder with migrations. One given as text is a file like any other, and can be run by
 * the command line.
 * One given as an object can close over the test's variables, and runs in this process only.
 */
export function project(
  db: { url: string } | undefined,
  migrations: Record<string, string | object> = {},
) {
  const cwd = realpathSync(mkdtempSync(join(tmpdir(), 'datamig-project-')));
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
  mkdirSync(join(cwd, 'data-migrations'));
  const write = (path: string, content: string | Buffer) => {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), content);
  };
  const add = (name: string, migration: string | object) => {
    if (typeof migration === 'string')
      return write(`data-migrations/${name}${name.includes('.') ? '' : '.ts'}`, migration);
    const id = randomUUID();
    inline.set(id, migration);
    write(`data-migrations/${name}.js`, `export default globalThis.inlineMigrations.get('${id}');`);
  };
  for (const [name, migration] of Object.entries(migrations)) add(name, migration);
  const launch = (args: string | string[], env: Record<string, string> = {}) =>
    start(
      process.execPath,
      [...shortLived, bin, ...(typeof args === 'string' ? args.split(' ') : args)],
      cwd,
      {
        ...(db && { DATABASE_URL: db.url }),
        ...env,
      },
    );

  return {
    cwd,
    options: { cwd, databaseUrl: db?.url },
    write,
    add,
    remove: (path: string) => rmSync(join(cwd, path), { recursive: true }),
    launch,
    cli: (args: string | string[], env?: Record<string, string>) => launch(args, env).done,
    async json(args: string, env?: Record<string, string>) {
      const { code, stdout, stderr } = await launch(`${args} --json`, env).done;
      return { code, stderr, ...JSON.parse(stdout) };
    },
    /** Makes datamig, and some of its own dependencies, importable from the project. */
    install(...packages: string[]) {
      for (const name of ['datamig', ...packages]) {
        mkdirSync(dirname(join(cwd, 'node_modules', name)), { recursive: true });
        symlinkSync(
          name === 'datamig' ? inject('installedPackage') : resolve('node_modules', name),
          join(cwd, 'node_modules', name),
        );
      }
    },
    node: (args: string[], env?: Record<string, string>) =>
      start(process.execPath, [...shortLived, ...args], cwd, {
        ...(db && { DATABASE_URL: db.url }),
        ...env,
      }).done,
  };
}
