// Installs the released version from git, and has it share a database with today's build. Each
// half-finishes a migration that the other resumes, and plain SQL says what the rows must be.
import { deepStrictEqual, notStrictEqual, ok, strictEqual } from 'node:assert';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import pg from 'pg';
import { startEmbeddedServer } from '../src/embedded/embedded-server.js';
import { attempt, run } from './run-command.js';

const release = 'f20c641';

if (attempt('.', `git cat-file -t ${release}`).status !== 0) {
  console.error(
    `This checkout lacks the released commit ${release}, so it cannot be installed. ` +
      'Run "git fetch --unshallow", or give actions/checkout "fetch-depth: 0".',
  );
  process.exit(1);
}

/** No step can be repeated or skipped unnoticed. The process dies at the row that DIE_AT names. */
const migration = (datamig: string): string => `
import { col, defineMigration, row, sql, table } from '${datamig}';

const Item = row({
  shop: col.text().primaryKey(),
  id: col.integer().primaryKey(),
  n: col.bigint(),
  note: col.text(),
});

export default defineMigration({
  transaction: 'per-batch',
  batchSize: 50,
  tables: { items: table('items', Item) },
  up: ({ over, once }) => [
    over('items').where('id', '>', 10).set({ n: sql\`n * 3\` }),
    over('items').map(({ id, note }) => {
      if (String(id) === process.env.DIE_AT) process.kill(process.pid, 'SIGKILL');
      return { note: note + '!' };
    }),
    once(({ db }) => sql\`update items set n = n + 1\`.execute(db)),
  ],
});`;

const plainSql = `update expected set n = n * 3 where id > 10;
  update expected set note = note || '!';
  update expected set n = n + 1`;

const project = mkdtempSync(join(tmpdir(), 'datamig-release-'));
const server = await startEmbeddedServer();
const client = await new pg.Client(server.url).connect();
const env = { DATABASE_URL: server.url };
const released = 'node node_modules/datamig/bin/datamig.js';
const today = `node "${resolve('bin/datamig.js')}"`;
const names: string[] = [];

async function count(rows: string): Promise<number> {
  return (await client.query(`select count(*)::int from ${rows}`)).rows[0].count;
}

/** One command is killed in the second step, and the other finishes the migration. */
async function handOver(first: string, second: string): Promise<string[]> {
  await client.query(plainSql);
  notStrictEqual(attempt(project, first, { ...env, DIE_AT: '500' }).status, 0);
  const noted = await count('items join expected using (shop, id, note)');
  ok(noted > 0 && noted < 1000, `${first} was to stop halfway, but has done ${noted} rows`);
  // A killed runner counts as running until the server has noticed.
  const backends = "pg_stat_activity where application_name = 'datamig'";
  while ((await count(backends)) > 0) await client.query('select pg_sleep(0.05)');

  const { warnings } = JSON.parse(run(project, second, env));
  strictEqual(await count('items join expected using (shop, id, n, note)'), 1000);
  for (const datamig of [released, today]) run(project, `${datamig} status --check`, env);
  return warnings.map(({ code }: { code: string }) => code);
}

/** Adds a migration's file, and gives a command that applies it by import, with today's build. */
function add(name: string): string {
  const library = pathToFileURL(resolve('entry/index.js')).href;
  writeFileSync(join(project, 'data-migrations', `${name}.ts`), migration('datamig'));
  writeFileSync(join(project, 'migration.mjs'), migration(library));
  names.push(name);
  const migrations = names.map((each) => `'${each}': migration`).join(', ');
  const application = `import { up } from '${library}';
    import migration from './migration.mjs';
    console.log(JSON.stringify(await up({ migrations: { ${migrations} } })));`;
  writeFileSync(join(project, 'application.mjs'), application);
  return 'node application.mjs';
}

try {
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  mkdirSync(join(project, 'data-migrations'));
  const commit = run('.', `git rev-parse ${release}`).trim();
  const url = `git+${pathToFileURL(resolve())}#${commit}`;
  run(project, `npm install --prefer-offline --no-audit "${url}"`);
  await client.query(`
    create table items (shop text, id int, n bigint not null, note text not null,
      primary key (shop, id));
    insert into items select 'shop ' || id % 3, id, id, 'é' || id from generate_series(1, 1000) id;
    create table expected as table items`);

  add('1_first');
  deepStrictEqual(await handOver(`${released} up`, `${today} up --json`), []);
  console.log("Today's command line resumes what the release began.");

  add('2_second');
  deepStrictEqual(await handOver(`${today} up`, `${released} up --json`), []);
  console.log("The release resumes what today's command line began.");

  deepStrictEqual(await handOver(`${released} up`, add('3_third')), ['OTHER_BUILD']);
  console.log('An imported migration resumes what the release began, and the release reads that.');

  await handOver(add('4_fourth'), `${released} up --json`);
  console.log('The release resumes what an imported migration began.');
} finally {
  await client.end();
  await server.stop();
  rmSync(project, { recursive: true, force: true });
}
