import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { check, down, mark, pause, resume, status, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, imports, project } from '../support/project.js';

const states = async (options: object) =>
  (await status(options)).migrations.map((state) => `${state.name} ${state.status}`);
const names = ({ migrations }: { migrations: { name: string }[] }) =>
  migrations.map(({ name }) => name);
const source = (note: string) => `${incrementSource()}// ${note}\n`;
const failAt = (target: number, times = 1) => {
  let left = times;
  return (id: number) => id === target && left-- > 0 && Promise.reject(new Error('broken'));
};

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
        "up: ({ over }) => { const all = over('counters'); all.where('n', '=', 1); return [all.delete()]; }",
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

describe('history', () => {
  test('a migration merged behind an applied one is refused by name, until it is allowed', async () => {
    const db = await database(counters(1));
    const { options, add } = project(db, { '001_a': source('a'), '003_c': source('c') });
    await up(options);
    add('002_b', source('b'));

    expect(await failure(up(options))).toMatchObject({
      code: 'OUT_OF_ORDER',
      message: expect.stringMatching(/^002_b: .*003_c/),
      hint: expect.stringContaining('--allow-out-of-order'),
    });
    expect(names(await up({ ...options, allowOutOfOrder: true }))).toEqual(['002_b']);
  });

  test('an edit stops up until mark accepts it, and applied files are never imported again', async () => {
    const db = await database(counters(1));
    const { options, add } = project(db, { '1_a': source('a') });
    await up(options);
    add('1_a', 'throw new Error("loaded")');
    add('2_b', source('b'));

    expect(await failure(up(options))).toMatchObject({
      code: 'CHECKSUM_MISMATCH',
      hint: expect.stringContaining('datamig mark 1_a --as applied'),
    });
    expect((await status(options)).problems).toMatchObject([
      { code: 'CHECKSUM_MISMATCH', migration: '1_a' },
    ]);
    await mark({ ...options, names: ['a'], as: 'applied' });

    expect((await check(options)).problems).toEqual([]);
    expect(names(await up(options))).toEqual(['2_b']);
    expect((await status(options)).migrations[0]?.tables.counters?.updated).toBe(1);
  });

  test.for(['1_renamed.ts', '5_a.ts'])(
    'an applied file renamed to %s is not applied twice',
    async (name) => {
      const { options, cwd } = project(await database(counters(1)), { '1_a': source('a') });
      await up(options);
      renameSync(join(cwd, 'data-migrations/1_a.ts'), join(cwd, 'data-migrations', name));
      expect((await failure(up(options))).message).toContain('seems to have been renamed');
    },
  );

  test('a deleted applied file is only a warning', async () => {
    const { options, add, remove } = project(await database(counters(1)), { '1_a': source('a') });
    await up(options);
    remove('data-migrations/1_a.ts');
    add('2_b', source('b'));
    expect(await up(options)).toMatchObject({
      warnings: [{ code: 'MISSING_FILE' }],
      migrations: [{ name: '2_b' }],
    });
  });

  test('a name or --to picks what runs', async () => {
    const { options } = project(await database(counters(1)), {
      '1_first': source('a'),
      '2_second': source('b'),
      '3_third': source('c'),
      '4_fourth': source('d'),
    });

    expect((await failure(up({ ...options, name: 'second' }))).message).toBe(
      '2_second: The earlier 1_first is still pending',
    );
    expect((await failure(up({ ...options, name: 'frist' }))).message).toBe(
      'There is no migration frist. Did you mean first?',
    );
    expect(names(await up({ ...options, name: 'data-migrations/1_first.ts' }))).toEqual([
      '1_first',
    ]);
    expect(names(await up({ ...options, to: '3' }))).toEqual(['2_second', '3_third']);
    expect(names(await up({ ...options, name: 'third' }))).toEqual([]);
  });

  test('a failure stops the run, and the error carries what was done', async () => {
    const { options } = project(await database(counters(1)), {
      '1_a': increment(),
      '2_b': increment({}, failAt(1)),
      '3_c': increment(),
    });
    expect((await failure(up(options))).result).toMatchObject({
      ok: false,
      migrations: [{ status: 'applied' }, { status: 'failed' }, { status: 'pending' }],
    });
    expect(await states(options)).toEqual(['1_a applied', '2_b failed', '3_c pending']);
  });

  test.for([{ dryrun: true }, { dryRun: 'yes' }, { sample: 10 }, { diff: true }, { synthetic: 5 }])(
    '%j does not run for real',
    async (wrong) => {
      const db = await database(counters(1));
      expect(
        (
          await failure(
            up({ ...project(db, { '1_a': increment() }).options, ...(wrong as object) }),
          )
        ).code,
      ).toBe('USAGE');
      expect(await db.lines(tally())).toEqual(['0|1']);
    },
  );
});

describe('a half-finished migration', () => {
  const steps = (list: string) =>
    incrementSource(`transaction: 'per-batch', batchSize: 2, up: ({ over, once }) => [${list}]`);
  const add10 = "over('counters').set((eb) => ({ n: eb('n', '+', 10) }))";
  const buggy = "over('counters').map(({ id, n }) => ({ n: id === 4 ? null : n + 1 }))";
  const fixed = "over('counters').map(({ n }) => ({ n: n + 1 }))";
  const halfDone = async () => {
    const db = await database(counters(6));
    const made = project(db, { '1_a': steps(`${add10}, ${buggy}`) });
    await failure(up(made.options));
    return { db, ...made };
  };

  test('may be edited, and resumes with a warning', async () => {
    const { db, options, add } = await halfDone();
    add('1_a', steps(`${add10}, ${fixed}, over('counters').where('id', '=', 6).delete()`));
    expect((await up(options)).warnings).toMatchObject([{ code: 'EDITED_HALFWAY' }]);
    expect(await db.lines(tally())).toEqual(['11|5']);
  });

  test.for([
    [
      `over('counters').where('n', '<', 0).delete(), ${add10}, ${fixed}`,
      'step 1 has become step 2',
    ],
    [
      `${add10}, once(() => {})`,
      'step 2 was a scan of public.counters by (id integer) and is now once()',
    ],
    [add10, 'step 2 is gone'],
    [`${add10}, ${add10}, ${fixed}`, 'step 1 cannot be told from a step that was added'],
  ])('is refused where its checkpoints no longer fit (%#)', async ([list = '', message = '']) => {
    const { db, options, add } = await halfDone();
    add('1_a', steps(list));
    for (const dryRun of [true, false]) {
      expect(await failure(up({ ...options, dryRun }))).toMatchObject({
        code: 'CHECKPOINT_MISMATCH',
        exitCode: 2,
        message: expect.stringContaining(message),
      });
    }
    expect(await db.lines(tally())).toEqual(['10|4', '11|2']);
  });

  test('blocks up when its file is gone, and down in any case, until it is given up', async () => {
    const { options, remove } = await halfDone();
    expect((await failure(down(options))).code).toBe('HALF_FINISHED');
    remove('data-migrations/1_a.ts');
    expect((await failure(up(options))).code).toBe('MISSING_FILE');

    expect((await mark({ ...options, names: ['1_a'], as: 'pending' })).warnings).toMatchObject([
      { code: 'CHECKPOINT_DROPPED' },
    ]);

    expect(await states(options)).toEqual([]);
  });
});

describe('down', () => {
  test('reverts the last, or all after --to, and up applies them again', async () => {
    const db = await database(counters(2));
    const { options } = project(db, {
      '1_a': increment(),
      '2_b': increment(),
      '3_c': increment(),
      '4_d': increment(),
    });
    await up(options);

    expect((await down({ ...options, dryRun: true, to: 'b' })).migrations).toMatchObject(
      ['4_d', '3_c'].map((name) => ({
        name,
        status: 'rehearsed',
        tables: { counters: { updated: 2 } },
      })),
    );
    expect(await db.lines(tally())).toEqual(['4|2']);
    expect((await down(options)).migrations).toMatchObject([{ name: '4_d', status: 'reverted' }]);
    expect(names(await down({ ...options, to: 'a' }))).toEqual(['3_c', '2_b']);
    expect(await states(options)).toEqual([
      '1_a applied',
      '2_b reverted',
      '3_c reverted',
      '4_d reverted',
    ]);
    expect(await db.lines(tally())).toEqual(['1|2']);

    await up(options);
    expect(await db.lines(tally())).toEqual(['4|2']);
  });

  test('reverts one beneath a later one only where that is allowed', async () => {
    const { options } = project(await database(counters(2)), {
      '1_a': increment(),
      '2_b': increment(),
    });
    await up(options);
    expect((await failure(down({ ...options, name: 'a' }))).message).toBe(
      '1_a: 2_b was applied after it',
    );
    expect(names(await down({ ...options, name: 'a', allowOutOfOrder: true }))).toEqual(['1_a']);
  });

  test('is refused before anything is reverted where one has no down', async () => {
    const db = await database(counters(2));
    const { options } = project(db, { '1_a': increment(), '2_b': source('b'), '3_c': increment() });
    await up(options);
    expect(await failure(down({ ...options, to: 'a' }))).toMatchObject({
      code: 'IRREVERSIBLE',
      exitCode: 2,
      place: { migration: '2_b' },
    });
    expect(await db.lines(tally())).toEqual(['3|2']);
  });

  test.for(['single', 'per-batch'] as const)(
    'resumes after a failure (%s)',
    async (transaction) => {
      const db = await database(counters(6));
      const fail = failAt(4);
      const migration = increment({
        transaction,
        batchSize: 2,
        down: ({ over }) => [
          over('counters').map(async ({ id, n }) => ({ n: n - 1 + Number(await fail(id)) })),
        ],
      });
      const { options } = project(db, { '1_a': increment(), '2_b': migration });
      await up(options);

      await failure(down(options));
      expect((await states(options))[1]).toBe(
        transaction === 'single' ? '2_b applied' : '2_b failed',
      );
      if (transaction === 'per-batch')
        expect((await failure(up(options))).message).toBe('2_b: It is half reverted');

      expect(names(await down(options))).toEqual(['2_b']);
      expect(await db.lines(tally())).toEqual(['1|6']);
    },
  );
});

test('mark baselines a fresh database without loading or running anything', async () => {
  const db = await database();
  const { options } = project(db, { '1_a': 'throw 1', '2_b': 'throw 2' });
  expect((await failure(mark({ ...options, as: 'applied' }))).code).toBe('USAGE');
  await mark({ ...options, all: true, as: 'applied' });
  expect(await states(options)).toEqual(['1_a applied', '2_b applied']);
});

describe('pause', () => {
  test.for([
    ['per-batch', ['0|6', '1|4']],
    ['single', ['0|10']],
  ] as const)(
    'stops a %s migration after its current batch, from a machine with no files',
    async ([transaction, left]) => {
      const db = await database(counters(10));
      const elsewhere = {
        databaseUrl: db.url,
        cwd: project(undefined).cwd,
        dir: 'none',
        name: 'count',
      };
      let isFirst = true;
      const migration = increment(
        { transaction, batchSize: 2 },
        (id) => isFirst && id === 3 && pause(elsewhere),
      );
      const { options } = project(db, { '1_count': migration });

      expect(await failure(up(options))).toMatchObject({
        code: 'PAUSED',
        exitCode: 5,
        result: { migrations: [{ status: 'paused' }] },
      });
      isFirst = false;
      expect((await failure(up(options))).code).toBe('PAUSED');
      expect([await states(options), await db.lines(tally())]).toEqual([['1_count paused'], left]);

      await resume(elsewhere);
      await up(options);
      expect(await db.lines(tally())).toEqual(['1|10']);
    },
  );
});

describe('the ledger', () => {
  test('is not made by status or check', async () => {
    const db = await database(counters(1));
    const { options } = project(db, { '1_a': source('a') });
    const before = await db.dump();
    expect([(await status({ ...options, check: true })).ok, (await check(options)).ok]).toEqual([
      false,
      true,
    ]);
    expect(await db.dump()).toEqual(before);
  });

  test('can live in a ready-made schema of another name, for a role that can create nothing else', async () => {
    const db = await database(`${counters(2)} create schema "Ops Data"`);
    const { options } = project(
      await db.role(
        'grant select, update on counters to ROLE; grant usage, create on schema "Ops Data" to ROLE',
      ),
      { '1_a': increment({ transaction: 'per-batch' }) },
    );

    expect(await failure(up(options))).toMatchObject({
      code: 'LEDGER_UNUSABLE',
      exitCode: 2,
      hint: expect.stringContaining('ledgerSchema'),
    });
    await up({ ...options, config: { ledgerSchema: 'Ops Data' } });

    expect(
      await db.value('select name, state, run_by ~ $1 from "Ops Data".ledger_records', [
        'as datamig_test_',
      ]),
    ).toBe('1_a|applied|t');
  });

  test('of a newer format is refused by every command', async () => {
    const db = await database(counters(1));
    const { options } = project(db, { '1_a': increment() });
    await up(options);
    await db.exec('update datamig.ledger_format set version = 99');
    for (const command of [
      up,
      down,
      status,
      check,
      () => pause({ ...options, name: 'a' }),
      () => mark({ ...options, all: true, as: 'pending' }),
    ]) {
      expect(await failure(command(options))).toMatchObject({
        code: 'LEDGER_UNUSABLE',
        message: expect.stringContaining('format 99'),
        hint: expect.stringContaining('Upgrade'),
      });
    }
  });

  test('of format 1, as the first release wrote it, opens and resumes', async () => {
    const fixture = 'test/fixtures/ledger-1';
    const db = await database(readFileSync(`${fixture}/dump.sql`, 'utf8'));
    const options = {
      ...project(db).options,
      dir: join(process.cwd(), fixture),
      schema: ['public', 'tenant'],
    };

    const before = await status(options);
    expect(before.problems).toEqual([]);
    expect(
      before.migrations.map(({ name, target, status }) => `${target}/${name} ${status}`),
    ).toEqual([
      '/1_applied applied',
      '/2_failed failed',
      '/3_ranges pending',
      '/4_paused paused',
      'tenant/1_applied applied',
      'tenant/2_failed applied',
      'tenant/3_ranges interrupted',
      'tenant/4_paused paused',
    ]);
    expect(before.migrations[1]).toMatchObject({
      error: { code: 'SQL_ERROR', row: 'at=2026-01-01 00:00:00.000013+00, id=13' },
      progress: { step: 2, rowsDone: 10 },
    });

    await db.exec('alter table public.counters drop constraint unlucky');
    await resume({ databaseUrl: db.url, cwd: options.cwd, name: '4_paused' });
    expect((await up(options)).warnings).toEqual([]);

    expect([await db.lines(tally()), await db.lines(tally('tenant.counters'))]).toEqual([
      ['11111|40'],
      ['11111|40'],
    ]);
    expect((await status({ ...options, check: true })).ok).toBe(true);
  });
});
