import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { newMigration } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { read } from '../support/read.js';

describe('new', () => {
  test('narrows to --columns and the key, and takes several tables', async () => {
    const db = await database(`${counters(1)} create schema old; ${counters(1, 'old.counters')}`);
    const { created } = await project(db).json(
      'new two --table counters --table old.counters --columns old.counters.note',
    );
    expect(read(created[0])).toContain(
      'const Counters2Row = row({\n  id: col.integer().primaryKey(),\n' +
        '  note: col.text().nullable(),\n});',
    );
    expect(read(created[0])).toContain(
      "    counters: table('counters', CountersRow),\n" +
        "    counters2: table('old.counters', Counters2Row),",
    );
    expect(read(created[0])).toContain('n: col.integer().default(0),');
  });

  test('says that the test does not get the flag that chose the database', async () => {
    const db = await database(counters(1));
    const { cli, write } = project(undefined);
    write('staging.env', `DATABASE_URL=${db.url}`);

    const chosen = await cli('new a --table counters --env-file staging.env');
    const usual = await cli('new b --table counters', { DATABASE_URL: db.url });

    expect(chosen.stdout).toContain('The test does not get --env-file.');
    expect(usual).toMatchObject({ code: 0, stdout: expect.not.stringContaining('does not get') });
  });

  test('picks per-batch for a large table', async () => {
    const { options } = project(
      await database(`${counters(120_000, 'large')} ${counters(10, 'small')} analyze`),
    );
    const mode = async (table: string) =>
      /transaction: '(.*)'/.exec(
        read((await newMigration({ ...options, name: table, table })).created[0]),
      )?.[1];
    expect(await mode('large')).toBe('per-batch');
    expect(await mode('small')).toBe('single');
  });

  test('needs no database without --table, and comes after the latest version', async () => {
    const { json, cli } = project(undefined, {
      '99990101000000_future': 'export default { tables: {}, up: () => [] };',
    });
    expect(await json('new ../later.test')).toMatchObject({
      code: 0,
      name: '99990101000001_later_test',
    });
    expect((await cli('check')).code).toBe(0);
  });

  test.for([
    [{ table: 'countres' }, 'There is no table countres. Did you mean counters?'],
    [
      { table: 'counters', columns: 'n,nose' },
      'There is no column nose in counters. Did you mean note?',
    ],
    [{ columns: 'n' }, '--columns needs --table'],
  ] as const)('writes nothing for %j', async ([wrong, message]) => {
    const { options, cwd } = project(await database(counters(1)));
    expect((await failure(newMigration({ ...options, name: 'x', ...wrong }))).message).toBe(
      message,
    );
    expect(readdirSync(join(cwd, 'data-migrations'))).toEqual([]);
  });

  test("uses a project's own template, and ours for the rest", async () => {
    const { cwd, write } = project(undefined);
    write('.datamigrc.json', '{ "templates": "own", "testRunner": "jest", "language": "ts" }');
    write('own/migration.tmpl', '\uFEFF// {{name}}\r\n');

    const { name, created } = await newMigration({ cwd, name: 'mine' });

    expect(read(created[0])).toBe(`// ${name}\n`);
    expect(read(created[1])).toContain('@jest/globals');
    write('own/migration.tmpl', '{{schema}}');
    expect((await failure(newMigration({ cwd, name: 'bad' }))).message).toContain(
      'Did you mean schemas?',
    );
  });
});
