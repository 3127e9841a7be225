import pg from 'pg';
import type { TestProject } from 'vitest/node';
import { installPackage } from './installed-package.js';
import { loadPagila } from './pagila.js';
import { startServer, withParts } from './server.js';

declare module 'vitest' {
  interface ProvidedContext {
    serverUrl: string;
    serverVersion: number;
    hasIcu: boolean;
    /** Starts the name of every database and role that this run makes. */
    prefix: string;
    /** The folder of the built package, inside a node_modules. */
    installedPackage: string;
  }
}

const settings = { full_page_writes: 'off', jit: 'off', max_connections: '200' };

export default async function setup(project: TestProject) {
  for (const name of Object.keys(process.env))
    if (/^(PG|DATABASE_URL$)/.test(name)) delete process.env[name];
  const given = process.env.DATAMIG_TEST_URL || undefined;
  const server = given ? undefined : await startServer({ settings });
  // Node.js reads these certificates at every start, and our own servers need none of them.
  if (server) delete process.env.NODE_EXTRA_CA_CERTS;
  const url = server?.url ?? (given as string);
  const prefix = `datamig_test_${process.pid}`;
  const admin = await new pg.Client(url).connect();
  const { rows } = await admin.query(`select current_setting('server_version_num')::int as version,
    exists (select from pg_collation where collprovider = 'i') as "hasIcu"`);
  const [{ version, hasIcu }] = rows;
  console.log(
    `Testing on PostgreSQL ${Math.floor(version / 10_000)} and Node.js ${process.versions.node}`,
  );

  // The first connection to a database writes its catalog cache, which copies then start with.
  await (await new pg.Client(withParts(url, { pathname: 'template1' })).connect()).end();
  await admin.query(`create database ${prefix}_empty`);
  if (process.env.PAGILA_DIR) {
    await admin.query(`create database ${prefix}_pagila`);
    await loadPagila(withParts(url, { pathname: `${prefix}_pagila` }), process.env.PAGILA_DIR);
  }
  const installed = installPackage();
  project.provide('installedPackage', installed.folder);
  project.provide('serverUrl', url);
  project.provide('serverVersion', version);
  project.provide('hasIcu', hasIcu);
  project.provide('prefix', prefix);

  return async () => {
    installed.remove();
    const ours = async (query: string) =>
      (await admin.query(query, [`${prefix}\\_%`])).rows.map(({ name }) => name);
    for (const name of await ours(
      'select datname as name from pg_database where datname like $1',
    )) {
      await admin.query(`drop database ${name} with (force)`);
    }
    for (const name of await ours('select rolname as name from pg_roles where rolname like $1'))
      await admin.query(`drop role ${name}`);
    await admin.end();
    await server?.stop();
  };
}
