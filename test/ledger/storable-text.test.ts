import { defineMigration, status, up } from 'datamig';
import { expect, onTestFinished, test } from 'vitest';
import { storableText } from '../../src/ledger/storable-text.js';
import { Database } from '../../src/postgres/connection/database.js';
import { housekeeping } from '../../src/postgres/connection/settings.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { withParts } from '../support/server.js';

async function encoded(encoding: string) {
  const db = await database();
  const name = `${db.name}_encoded`;
  await db.exec(`create database ${name} template template0 encoding '${encoding}' locale 'C'`);
  onTestFinished(async () => void (await db.exec(`drop database ${name} with (force)`)));
  return { url: withParts(db.url, { pathname: name }) };
}

const running = (callback: () => unknown) =>
  defineMigration({ tables: {}, up: ({ once }) => [once(callback)] });

test.for([
  ['LATIN1', 'é \\u{20ac} \\u{65e5} \\u{1f600} \\u{fffd}'],
  ['WIN1252', 'é € \\u{65e5} \\u{1f600} \\u{fffd}'],
  ['EUC_JP', 'é \\u{20ac} 日 \\u{1f600} \\u{fffd}'],
  ['SQL_ASCII', 'é € 日 😀 \ufffd'],
  ['UTF8', 'é € 日 😀 \ufffd'],
] as const)('a failure is recorded with its error in %s', async ([encoding, stored]) => {
  const migration = running(() => Promise.reject(new Error('é € 日 😀 \0')));
  const { options } = project(await encoded(encoding), { '1_fails': migration });
  await failure(up(options));
  expect((await status(options)).migrations).toMatchObject([
    { status: 'failed', error: { message: `1_fails, step 1: ${stored}` } },
  ]);
});

test("a runner's name is made to fit, and its transaction goes on", async () => {
  const pool = new Database({ connectionString: (await encoded('LATIN1')).url });
  const stored = await pool
    .run(housekeeping, async (db) =>
      db.query('select $1::text', [await storableText(db, 'Łéa@host')]),
    )
    .finally(() => pool.close());
  expect(stored.rows).toEqual([['\\u{141}éa@host']]);
});

test.for([false, true])(
  'a name that the encoding lacks is refused, with dryRun %s',
  async (dryRun) => {
    const { options } = project(await encoded('LATIN1'), { '1_日本': running(() => undefined) });
    expect(await failure(up({ ...options, dryRun }))).toMatchObject({
      code: 'LEDGER_UNUSABLE',
      hint: expect.stringContaining("the database's encoding"),
    });
  },
);
