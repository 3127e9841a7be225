import { deepStrictEqual, match, ok } from 'node:assert';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type pg from 'pg';

/** A small real project, and the way through it. */
export interface Stack {
  name: string;
  /** The package managers that it needs beside npm, as npm packages. */
  tools?: string[];
  run(project: Project): Promise<void>;
}

/** The versions that several stacks share. */
export const versions = {
  typescript: '5.9.3',
  nodeTypes: '20.19.43',
  jest: '30.5.2',
  vitest: '4.1.12',
  pnpm: 'pnpm@10.34.10',
};

/** A folder and a database, with the steps that every stack takes in them. */
export class Project {
  readonly folder: string;
  /** What package.json gives as the version of datamig. */
  readonly datamig: string;
  readonly url: string;
  /** The folder below the project's in which commands are typed. */
  cwd = '.';
  /** Whether each command is printed, with its time and the end of its output. */
  isVerbose = false;
  readonly #client: pg.Client;
  readonly #env: NodeJS.ProcessEnv;

  constructor(given: {
    folder: string;
    tarball: string;
    url: string;
    client: pg.Client;
    env: NodeJS.ProcessEnv;
  }) {
    this.folder = given.folder;
    this.datamig = `file:${given.tarball}`;
    this.url = given.url;
    this.#client = given.client;
    this.#env = given.env;
  }

  /** Writes files. An object is written as JSON, and a text loses the indent that it has here. */
  write(files: Record<string, string | object>): void {
    for (const [name, content] of Object.entries(files)) {
      const path = join(this.folder, this.cwd, name);
      mkdirSync(dirname(path), { recursive: true });
      const text = typeof content === 'string' ? dedent(content) : JSON.stringify(content, null, 2);
      writeFileSync(path, `${text}\n`);
    }
  }

  read(name: string): string {
    return readFileSync(join(this.folder, this.cwd, name), 'utf8');
  }

  /** Types a command into a shell, and gives all that it prints. */
  async run(command: string, { exitCode = 0 } = {}): Promise<string> {
    const cwd = join(this.folder, this.cwd);
    const started = performance.now();
    const child = spawn(command, { cwd, env: this.#env, shell: true, stdio: 'pipe' });
    child.stdin.end();
    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        output += text;
      });
    }
    const [code] = await once(child, 'close');
    const seconds = ((performance.now() - started) / 1000).toFixed(1);
    if (this.isVerbose) console.log(`$ ${command} (${seconds} s)\n${output.slice(-2000)}`);
    ok(code === exitCode, `${command} exited with ${code}\n${output}`);
    return output;
  }

  async sql(text: string): Promise<void> {
    await this.#client.query(text);
  }

  async rows(text: string): Promise<unknown[][]> {
    return (await this.#client.query({ text, rowMode: 'array' })).rows;
  }

  /**
   * Runs `init`, and then `new` in the way that `init` prints. It gives the command that starts
   * datamig, what `init` printed, and the new migration.
   */
  async scaffold(init: string, table: string, flags = ''): Promise<Scaffolded> {
    const said = await this.run(init);
    const next = printed(said, /^Next: (.*)$/m);
    const command = next.replace('<name>', 'tidy').replace('<table>', table);
    const output = await this.run(`${command} ${flags}`);
    return {
      said,
      datamig: printed(next, /^(.*) new /),
      path: printed(output, /^created (.*)$/m),
      testCommand: printed(output, /^Run its test with:\n +(.*)$/m),
    };
  }

  /**
   * Runs the printed test command, which must pass. Then gives the migration its step, after which
   * the test must fail on `changed`, and so is known to have run this migration.
   */
  async testAndEdit({ path, testCommand }: Scaffolded, step: Step): Promise<void> {
    await this.run(testCommand);
    const source = this.read(path).replace('(_row)', '(row)');
    this.write({ [path]: source.replace('return undefined', `return ${step.patch}`) });
    match(await this.run(testCommand, { exitCode: 1 }), step.changed);
  }

  /** A dry run, which must leave the rows of `query` as they are, and then the real run. */
  async rehearseAndApply(datamig: string, query: string, expected: unknown[][]): Promise<void> {
    const before = await this.rows(query);
    match(await this.run(`${datamig} up --dry-run`), /Rehearsed 1 migration/);
    deepStrictEqual(await this.rows(query), before);
    match(await this.run(`${datamig} up`), /Applied 1 migration/);
    deepStrictEqual(await this.rows(query), expected);
  }
}

interface Scaffolded {
  said: string;
  datamig: string;
  path: string;
  testCommand: string;
}

interface Step {
  /** What `map` returns for `row`. */
  patch: string;
  changed: RegExp;
}

/** The table and the step of the stacks that have no conventions of their own. */
export const notes = {
  sql: `create table notes (id serial primary key, body text not null);
    insert into notes (body) values ('one'), ('two')`,
  step: { patch: "{ body: row.body + ' (seen)' }", changed: /\(seen\)/ },
  query: 'select body from notes order by id',
  expected: [['one (seen)'], ['two (seen)']],
};

export const npmInstall = 'npm install --prefer-offline --no-audit --no-fund';

/** The first group of a pattern, which the output must have. */
export function printed(output: string, pattern: RegExp): string {
  const [, found] = pattern.exec(output) ?? [];
  ok(found, `${pattern} is not in:\n${output}`);
  return found;
}

function dedent(text: string): string {
  const [, indent] = /^\n( +)/.exec(text) ?? [];
  if (!indent) return text.trimEnd();
  return text.replaceAll(`\n${indent}`, '\n').trim();
}
