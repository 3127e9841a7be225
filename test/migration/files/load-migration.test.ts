import { up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, incrementSource, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { names, source } from '../../support/history.js';
import { failure, imports, project } from '../../support/project.js';

describe('files', () => {
  test('every kind of module loads with no build step, in the order of its number', async () => {
    const db = await database(counters(1));
    const cjs = incrementSource()
      .replace(/import (.*) from ('datamig')/, 'const $1 = require($2)')
      .replace('export default', 'module.exports =');
    const compiled = cjs.replace(
      'module.exports =',
      'Object.defineProperty(exports, "__esModule", { value: true }); exports.default =',
    );
    const typed = `${incrementSource()} enum Unused { A } export const n: number = Unused.A;`;
    const { json } = project(db, {
      '10_e.cjs': cjs,
      '9_d.mjs': source('d'),
      '3_c.js': source('c'),
      '2_b.mts': `${typed} `,
      '01_a.ts': `${typed}//`,
      '11_f.js': compiled,
    });

    const result = await json('up');

    expect(names(result)).toEqual(['01_a', '2_b', '3_c', '9_d', '10_e', '11_f']);
    expect(await db.lines(tally())).toEqual(['6|1']);
  });

  test('only migrations count, and a compiled one is not applied again', async () => {
    const db = await database(counters(1));
    const others = [
      '1_a.d.ts',
      '1_a.js.map',
      '1_a.test.ts',
      '1_a.spec.js',
      '1_a.ts~',
      '1_a.ts.bak',
      '.1_a.ts.swp',
      '#1_a.ts#',
      '.#1_a.ts',
      '_shared.ts',
      'notes.md',
      '1_a.js',
    ];
    const { options, add, remove } = project(db, {
      '1_a': source('a'),
      ...Object.fromEntries(others.map((name) => [name, 'throw new Error("loaded")'])),
    });

    expect(await up(options)).toMatchObject({ warnings: [], migrations: [{ name: '1_a' }] });
    remove('data-migrations/1_a.ts');
    add('backfill.ts', source('unnumbered'));

    add('2_b.sql', 'select');
    add('3_c.TS', source('upper case'));

    expect(await up(options)).toMatchObject({
      migrations: [],
      warnings: Array(3).fill({ code: 'IGNORED_FILE' }),
    });
    expect(await db.lines(tally())).toEqual(['1|1']);
  });

  test.for([
    ['CRLF', (text: string) => Buffer.from(text.replaceAll('\n', '\r\n'))],
    ['a byte-order mark', (text: string) => Buffer.from(`\uFEFF${text}`)],
    ['UTF-16', (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['UTF-16 big-endian', (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
  ] as const)('a file saved with %s runs, and is no edit', async ([, save]) => {
    const db = await database(counters(1));
    const text = incrementSource('', "await sql`update counters set note = 'é\n日'`.execute(db);");
    const { options, write } = project(db, { '1_a': text });
    await up(options);

    write('data-migrations/1_a.ts', save(text));
    write('data-migrations/2_b.ts', save(`${text}// again`));
    await db.exec('update counters set note = null');

    expect(names(await up(options))).toEqual(['2_b']);
    expect(await db.value('select note from counters')).toBe('é\n日');
  });

  test.for([
    [`${imports}\nconst x = ;`, 'INVALID_FILE', 'Syntax error', 3],
    [`${imports}import './gone.js';`, 'INVALID_FILE', "Cannot find module './gone.js'", undefined],
    [`${imports}\n\nnull.x;`, 'INVALID_FILE', 'Cannot read properties of null', 4],
    ['export const other = 1;', 'INVALID_MIGRATION', 'does not export a migration', undefined],
    ['', 'INVALID_MIGRATION', 'does not export a migration', undefined],
    [
      Buffer.from(`\n// caf\xe9\n${incrementSource()}`, 'latin1'),
      'INVALID_FILE',
      'line 2 is not valid UTF-8',
      undefined,
    ],
    [
      incrementSource("transacton: 'x', timeout: '30'"),
      'INVALID_MIGRATION',
      'Did you mean transaction?\n  - timeout must be a duration',
      3,
    ],
    [
      incrementSource('up: async () => []'),
      'INVALID_MIGRATION',
      'must return an array of steps, not a Promise',
      undefined,
    ],
    [
      incrementSource("up: ({ over }) => { over('counters').delete(); return []; }"),
      'INVALID_MIGRATION',
      'builds a delete step but does not return it',
      undefined,
    ],
    [
      incrementSource("up: ({ over }) => [over('counters').where('n', '=', 1)]"),
      'INVALID_MIGRATION',
      'Item 1 that up returns is not a step',
      undefined,
    ],
    [
      incrementSource("up: ({ over }) => [over('countres').delete()]"),
      'INVALID_MIGRATION',
      'Did you mean counters?',
      11,
    ],
    [
      incrementSource(
        "up: ({ over }) => { const all = over('counters'); all.where('n', '=', 1); " +
          'return [all.delete()]; }',
      ),
      'INVALID_MIGRATION',
      'drops its result',
      undefined,
    ],
    [
      incrementSource("up: ({ over }) => [over('counters').where('n', '=', null).delete()]"),
      'INVALID_MIGRATION',
      'no row passes',
      11,
    ],
    [
      incrementSource().replace('.primaryKey()', ''),
      'INVALID_MIGRATION',
      'needs a key to scan by',
      6,
    ],
  ] as const)(
    'a broken file stops up before anything is written (%#)',
    async ([content, code, message, line]) => {
      const db = await database(counters(1));
      const { options, write } = project(db, { '1_fine': source('fine') });
      write('data-migrations/2_broken.ts', content);
      const before = await db.dump();

      const error = await failure(up(options));

      expect(error).toMatchObject({
        code,
        exitCode: 2,
        message: expect.stringContaining(message),
        place: { migration: '2_broken' },
      });
      if (line) expect(error.place.source).toMatch(new RegExp(`2_broken.ts:${line}$`));
      expect(await db.dump()).toEqual(before);
    },
  );

  test('two files with one version are refused', async () => {
    const { options } = project(await database(counters(1)), {
      '1_a': source('a'),
      '001_b': source('b'),
    });
    expect((await failure(up(options))).code).toBe('DUPLICATE_VERSION');
  });
});
