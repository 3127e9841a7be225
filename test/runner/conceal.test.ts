import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import {
  col,
  DatamigError,
  type DatamigEvent,
  defineMigration,
  row,
  sql,
  table,
  up,
} from 'datamig';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { database, type TestDatabase } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { startServer } from '../support/server.js';

const setup = (token: string) => `create table users (id int primary key, token text, plain text);
  insert into users values (1, ${token}, 'a');`;
const trigger = (body: string) => `
  create function tell() returns trigger language plpgsql as $$ begin ${body}; return new; end $$;
  create trigger tell before update on users for each row execute function tell();`;
const columns = { id: col.integer().primaryKey(), plain: col.text() };
const users = table('users', row({ ...columns, token: col.text().sensitive() }));
type Build = Parameters<typeof defineMigration<{ users: typeof users }>>[0]['up'];

const throwing =
  (make: (token: string) => unknown): Build =>
  ({ over }) => [over('users').map(({ token }) => Promise.reject(make(token)))];
const setting =
  (expression: string): Build =>
  ({ over }) => [over('users').set({ plain: sql.raw(expression) })];

/** All that a failing run gives out: its error, its events and its record. */
async function outputOf(db: TestDatabase, build: Build) {
  const { options } = project(db, {
    '1_tokens': defineMigration({ tables: { users }, up: build }),
  });
  const events: DatamigEvent[] = [];
  const error = await failure(
    up({ ...options, retries: 1, onEvent: (event) => events.push(event) }),
  );
  const ledger = await db.lines('select r::text from datamig.ledger_records r');
  return inspect([error, events, ledger], { depth: 9, maxStringLength: null });
}

describe('a sensitive value of 40 kB', () => {
  const long = `(select string_agg('hunter' || n, '') from generate_series(1000, 5000) n)`;

  test.for<[string, Build]>([
    ['a message', throwing((token) => new Error(`bad ${token}`))],
    ['a message that cuts it short', throwing((token) => new Error(inspect({ token })))],
    ['a cause', throwing((token) => new Error('bad', { cause: { token } }))],
    ['an AggregateError', throwing((token) => new AggregateError([new Error(token)]))],
    ['a thrown string', throwing((token) => token.slice(20_000, 20_030))],
    [
      'a DatamigError',
      throwing(
        (token) => new DatamigError('INVALID_VALUE', token, { hint: token, cause: { token } }),
      ),
    ],
    ['a cast', setting('token::int')],
    [
      "a server's error that the migration wraps, of a row that it never read",
      ({ once }) => [
        once(({ db }) =>
          sql`select token::int from users`.execute(db).catch((cause) => {
            throw new Error(`failed: ${cause.message}`, { cause });
          }),
        ),
      ],
    ],
  ])('is not in %s', async ([, build]) => {
    expect(await outputOf(await database(setup(long)), build)).not.toMatch(/hunter\d/);
  });
});

test.for([
  ['the message of a retry', `raise 'busy %', new.token using errcode = '40001'`],
  ['the fields of a RAISE', `raise 'no' using column = new.token, constraint = new.token`],
  ['a message that does not quote', `execute 'select ' || new.token || '()'`],
  ['dynamic SQL', `execute 'select ' || new.token || ' from users'`],
  ['the hint to dynamic SQL', `execute 'select ' || new.token || '.id from users x, (select 1) y'`],
] as const)('a sensitive value is not in %s', async ([, body]) => {
  const db = await database(setup(`'hunter'`) + trigger(body));
  expect(await outputOf(db, setting(`'b'`))).not.toContain('hunter');
});

// The embedded server and conda-forge's are built without translations, so these tests take
// Debian's, whichever server the others are on.
const debianServer = [18, 17, 16, 15]
  .map((version) => `/usr/lib/postgresql/${version}`)
  .find((folder) => existsSync(join(folder, 'bin', 'initdb')));
const hasTranslations = debianServer && existsSync('/usr/share/i18n/locales/de_DE');

describe.skipIf(!hasTranslations)('a server that speaks', () => {
  const locales = ['de_DE', 'fr_FR', 'es_ES', 'ru_RU', 'ja_JP', 'zh_CN', 'ko_KR'];
  let folder: string;
  let server: Awaited<ReturnType<typeof startServer>>;

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'datamig-locales-'));
    chmodSync(folder, 0o755);
    // Only a locale's name picks the translation, so one that is quick to compile serves for all.
    spawnSync('localedef', ['-i', 'C', '-f', 'UTF-8', join(folder, 'base')]);
    for (const locale of locales) spawnSync('ln', ['-s', 'base', join(folder, `${locale}.UTF-8`)]);
    vi.stubEnv('LOCPATH', folder);
    server = await startServer({ binaries: debianServer }).finally(() => vi.unstubAllEnvs());
  });
  afterAll(async () => {
    await server?.stop();
    rmSync(folder, { recursive: true });
  });

  describe.for(locales)('%s', (locale) => {
    async function translated(more = '') {
      const db = await database(setup(`'hunter'`) + more, { serverUrl: server.url });
      await db.exec(`alter database ${db.name} set lc_messages = '${locale}.UTF-8'`);
      return db;
    }
    function rehearse(db: TestDatabase, expression: string, diff = false) {
      const migration = defineMigration({
        tables: { users: table('users', row(columns)) },
        up: ({ over }) => [over('users').set({ plain: sql.raw(expression) })],
      });
      return failure(up({ ...project(db, { '1_plain': migration }).options, dryRun: true, diff }));
    }

    test('gives no sensitive value away', async () => {
      expect(await outputOf(await translated(), setting('token::regclass'))).not.toContain(
        'hunter',
      );
    });

    test('shows a value in a dry run only with --diff', async () => {
      const db = await translated();
      const shown = await rehearse(db, 'token::int', true);
      expect(shown.message).not.toContain('invalid input');
      expect(shown.message).toContain('hunter');
      expect((await rehearse(db, 'token::int')).message).toContain(
        '22P02 (a text is not valid input for its type); its message is [hidden]',
      );
    });

    test('has a refused write traced to its trigger', async () => {
      const db = await translated(`create sequence ids; ${trigger(`execute 'drop sequence ids'`)}`);
      expect((await rehearse(db, `'b'`)).message).toContain(
        'Trigger tell on public.users tried DROP SEQUENCE',
      );
    });
  });
});
