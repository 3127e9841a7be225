import { execFileSync, spawnSync } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import pg from 'pg';
import { expect, inject, onTestFinished, TestRunner } from 'vitest';
import { withParts } from './server.js';

export const serverVersion = inject('serverVersion');
export const hasIcu = inject('hasIcu');
export const hasPagila = Boolean(process.env.PAGILA_DIR);

const uniqueName = () => `${inject('prefix')}_${randomUUID().slice(0, 8)}`;
const asText = { getTypeParser: () => (text: string) => text };

// pg_dump refuses a server that is newer than itself, and the embedded package has none.
const dumpVersion = Number(
  /\d+/.exec(spawnSync('pg_dump', ['--version'], { encoding: 'utf8' }).stdout ?? '')?.[0],
);
const hasPgDump = dumpVersion >= Math.floor(serverVersion / 10_000);
if (process.env.DATAMIG_TEST_PG_DUMP && !hasPgDump)
  throw new Error('No pg_dump that can read this server is on the PATH');

// Since PostgreSQL 15 a template is copied through the WAL by default, at three times the cost.
export const copyFiles = serverVersion >= 150_000 ? 'strategy file_copy' : '';

// Starting a backend costs as much as making a database, so the shared server's is kept.
const sharedAdmin = new pg.Pool({ connectionString: inject('serverUrl'), allowExitOnIdle: true });

async function asAdmin(serverUrl: string, text: string) {
  if (serverUrl === inject('serverUrl')) return sharedAdmin.query(text);
  const admin = await new pg.Client(serverUrl).connect();
  return admin.query(text).finally(() => admin.end());
}

export type TestDatabase = Awaited<ReturnType<typeof database>>;

/**
 * A database for one test, made with `setup`. The test fails if datamig leaves a connection to it.
 * It is skipped if `setup` needs ICU and the server has none, as conda-forge's PostgreSQL 14.
 */
export async function database(
  setup = '',
  { pagila = false, serverUrl = inject('serverUrl'), pgDump = true } = {},
) {
  if (!hasIcu && /provider = icu|-x-icu/.test(setup)) {
    TestRunner.getCurrentTest()?.context.skip('needs a server built with ICU');
  }
  const name = uniqueName();
  const template = pagila ? `${inject('prefix')}_pagila` : 'template1';
  await asAdmin(serverUrl, `create database ${name} template ${template} ${copyFiles}`);
  const url = withParts(serverUrl, { pathname: name });
  const clients: pg.Client[] = [];
  const connect = async (connectionString = url) => {
    const opened = await new pg.Client({ connectionString }).on('error', () => undefined).connect();
    clients.push(opened);
    return opened;
  };
  const client = await connect();
  await client.query(`set timezone = 'UTC'; ${setup}`);

  /** Rows as the server's text, with columns joined by | and NULL as ∅. */
  const lines = async (text: string, values?: unknown[]) => {
    const { rows } = await client.query({
      text,
      values,
      rowMode: 'array',
      types: asText,
    } as pg.QueryArrayConfig);
    return rows.map((row) => row.map((cell) => cell ?? '∅').join('|'));
  };
  const value = async (text: string, values?: unknown[]) => (await lines(text, values))[0];
  const ours = `from pg_stat_activity where datname = current_database()
    and application_name = 'datamig'`;

  onTestFinished(async () => {
    await client.query('rollback');
    await expect
      .poll(() => value(`select count(*) ${ours}`), {
        interval: 5,
        message: 'connections left open',
      })
      .toBe('0');
    await Promise.all(clients.map((opened) => opened.end()));
    await asAdmin(serverUrl, `drop database ${name} with (force)`);
  });

  return {
    name,
    url,
    client,
    connect,
    lines,
    value,
    exec: (text: string) => client.query(text),
    /**
     * Runs statements while this process stands still, for use in a callback that nobody awaits.
     */
    execSync(text: string) {
      const script = `const [url, text] = process.argv.slice(1);
        new (require('pg').Client)(url).connect().then((client) => client.query(text).finally(() =>
          client.end()))`;
      execFileSync(process.execPath, ['-e', script, url, text]);
    },
    /**
     * Waits until a connection of datamig's meets a condition on pg_stat_activity, and gives its
     * pid.
     */
    async backend(condition: string) {
      let pid: string | undefined;
      const look = async () => {
        pid = await value(`select pid ${ours} and ${condition}`);
        return pid;
      };
      await expect.poll(look, { interval: 10 }).toBeDefined();
      return pid as string;
    },
    /** Makes a role that can log in. `grants` names it as ROLE. */
    async role(grants: string, password = 'role-password') {
      const role = uniqueName();
      await client.query(
        `create role ${role} login password ${pg.escapeLiteral(password)};
          ${grants.replaceAll('ROLE', role)}`,
      );
      return {
        name: role,
        url: withParts(url, { username: role, password: encodeURIComponent(password) }),
      };
    },
    /**
     * Every object, row version and sequence position; and pg_dump's output, where there is a
     * pg_dump for this server and the `pgDump` option is on.
     */
    async dump() {
      const own = `nspname !~ '^pg_' and nspname <> 'information_schema'`;
      const relations = await lines(
        `select relkind, c.oid::regclass from pg_class c join pg_namespace n on n.oid = relnamespace
          where ${own} order by c.oid`,
      );
      const parts = [
        ...relations,
        ...(await lines(`select nspname from pg_namespace where ${own} order by 1`)),
      ];
      parts.push(
        ...(await lines('select count(*) from pg_proc union all select count(*) from pg_trigger')),
      );
      for (const [kind, relation] of relations.map((line) => [line[0], line.slice(2)])) {
        if (kind === 'S')
          parts.push(...(await lines(`select last_value, is_called from ${relation}`)));
        // xmax shows a row that was locked, or written by a transaction that rolled back.
        if (kind === 'r')
          parts.push(
            ...(await lines(
              `select md5(string_agg(concat(xmin, xmax, t.*), '' order by ctid))
                from only ${relation} t`,
            )),
          );
      }
      if (!hasPgDump || !pgDump) return parts;
      const text = execFileSync('pg_dump', [url], { encoding: 'utf8', maxBuffer: 2 ** 28 }).replace(
        /^\\(un)?restrict .*$/gm,
        '',
      );
      return [...parts, createHash('md5').update(text).digest('hex')];
    },
  };
}
