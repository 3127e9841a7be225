import {
  check,
  defineMigration,
  down,
  type Migration,
  mark,
  pause,
  resume,
  runSlice,
  status,
  table,
  up,
} from 'datamig';
import { transformSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import * as authoring from '../../src/migration/authoring.js';
import { Counter, counters, increment, tables, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { names, states } from '../support/history.js';
import { failure, imports, project } from '../support/project.js';

const add = `over('counters').map((counter) => ({ n: counter.n + 1 }))`;
const double = `over('counters').map(({ n }) => { const doubled = n * 2; return { n: doubled }; })`;
const addTen = `over('counters').map(({ n }) => ({ n: n + 10 }))`;
const note = `once(({ db }) => sql\`update counters set note = 'done'\`.execute(db))`;

const sourceOf = (...steps: string[]) => `${imports}
export default defineMigration({
  transaction: 'per-batch',
  batchSize: 2,
  tables: { counters: table('counters', row({ id: col.integer().primaryKey(), n: col.integer() })) },
  up: ({ over, once }) => [${steps.join(', ')}],
});`;

/** The migration as an application has it that esbuild has built. */
function built(source: string, minify = true): Migration {
  const module = { exports: { default: undefined as never } };
  const { code } = transformSync(source, { loader: 'ts', format: 'cjs', minify });
  new Function('module', 'require', code)(module, () => authoring);
  return module.exports.default;
}

/** The same migration in each form that may meet one database. */
async function forms(...steps: string[]) {
  const db = await database(counters(4));
  const made = project(db);
  const of = (...steps: string[]) => {
    const source = sourceOf(...steps);
    made.add('1_a', source);
    return {
      file: made.options,
      plain: { ...made.options, migrations: { '1_a': built(source, false) } },
      minified: { ...made.options, migrations: { '1_a': built(source) } },
    };
  };
  return { db, of, ...of(...steps) };
}

const codes = ({ warnings }: { warnings: { code: string }[] }) => warnings.map(({ code }) => code);

const pairs = [
  ['file', 'minified'],
  ['minified', 'file'],
  ['plain', 'minified'],
] as const;

describe('imported migrations', () => {
  test('serve every command, with no folder', async () => {
    const db = await database(counters(3));
    const made = project(db);
    made.remove('data-migrations');
    const migrations = {
      './data-migrations/10_c.ts': { default: increment({ transaction: 'per-batch' }) },
      '2_b': increment(),
      '1_a': increment(),
    };
    const options = { ...made.options, migrations };

    expect(await check(options)).toMatchObject({ ok: true, files: 3, warnings: [] });
    expect(names(await up({ ...options, dryRun: true }))).toEqual(['1_a', '2_b', '10_c']);
    await mark({ ...options, names: ['a'], as: 'applied' });
    await pause({ ...options, name: 'c' });
    expect((await failure(up(options))).code).toBe('PAUSED');
    await resume({ ...options, name: 'c' });
    expect((await runSlice(options)).next).toBe('done');
    expect(await db.lines(tally())).toEqual(['2|3']);
    await down(options);
    expect(await states(options)).toEqual(['1_a applied', '2_b applied', '10_c reverted']);
    expect(await db.lines(tally())).toEqual(['1|3']);
  });

  test.for([
    ['a list', [increment()], 'USAGE', 'migrations must be an object'],
    ['a Map', new Map([['1_a', increment()]]), 'USAGE', 'migrations must be an object'],
    ['a promise', Promise.resolve({}), 'USAGE', 'migrations must be an object'],
    ['a key with no version', { trim: increment() }, 'USAGE', '"trim"'],
    ['a test', { './1_a.test.ts': {} }, 'USAGE', '1_a.test.ts'],
    ['an import() not awaited', { '1_a': Promise.resolve() }, 'INVALID_MIGRATION', '1_a'],
    ['undefined', { '1_a': undefined }, 'INVALID_MIGRATION', 'not a migration'],
    ['a wrong field', { '1_a': { ...increment(), undo: 1 } }, 'INVALID_MIGRATION', '1_a'],
    ['one name twice', { '1_a': increment(), '1_a.js': increment() }, 'DUPLICATE_VERSION', '1_a'],
  ] as const)('are refused as %s', async ([, migrations, code, words]) => {
    const options = { ...project(undefined).options, migrations: migrations as never };
    expect(await failure(up(options))).toMatchObject({
      code,
      message: expect.stringContaining(words),
    });
  });

  test('are refused together with a folder', async () => {
    const options = { ...project(undefined).options, migrations: {}, dir: 'data-migrations' };
    expect((await failure(up(options))).message).toBe('Give dir or migrations, not both');
  });

  test('are not applied again under a new name, and are missed if left out', async () => {
    const { db, minified } = await forms(add);
    await up(minified);
    const renamed = { ...minified, migrations: { '2_b': built(sourceOf(add)) } };
    expect((await failure(up(renamed))).message).toContain('renamed to 2_b');

    const { warnings } = await up({ ...minified, migrations: { '2_b': built(sourceOf(addTen)) } });
    expect(warnings[0]?.message).toContain('1_a: It is applied, but it is not in migrations');
    expect(await db.lines(tally())).toEqual(['11|4']);
  });
});

describe('an applied migration', () => {
  test.for(pairs)('of the form %s is not taken for edited as %s', async ([first, second]) => {
    const made = await forms(add, double, note);
    await up(made[first]);

    expect(await up(made[second])).toMatchObject({ migrations: [], warnings: [] });
    expect((await status({ ...made[second], check: true })).ok).toBe(true);
    expect((await check(made[second])).problems).toEqual([]);
    expect(await made.db.lines(tally())).toEqual(['2|4']);
  });

  test.for<[string, Partial<Migration<typeof tables>>]>([
    ['mode', { transaction: 'per-batch' }],
    ['table', { tables: { counters: table('others', Counter) } }],
    ['columns', { tables: { counters: table('counters', Counter.omit('n') as never) } }],
    ['steps', { up: ({ over }) => [over('counters').delete()] }],
  ])('is taken for edited when its %s has changed, until it is marked', async ([, fields]) => {
    const { options } = project(await database(counters(1)));
    await up({ ...options, migrations: { '1_a': increment() } });
    const edited = { ...options, migrations: { '1_a': increment(fields) } };

    expect((await failure(up(edited))).code).toBe('CHECKSUM_MISMATCH');
    await mark({ ...edited, names: ['a'], as: 'applied' });
    expect((await up(edited)).migrations).toEqual([]);
  });

  test('may compute a value anew in each process, or no longer build its steps', async () => {
    const { options } = project(await database(counters(1)));
    const withLimit = (limit: () => number) => {
      const migration = defineMigration({
        tables,
        up: ({ over }) => [over('counters').where('id', '<', limit()).delete()],
      });
      return { ...options, migrations: { '1_a': migration } };
    };
    await up(withLimit(() => 1));

    expect((await status(withLimit(() => 2))).problems).toEqual([]);
    expect((await status(withLimit(() => JSON.parse('')))).problems).toEqual([]);
  });
});

describe('a half-finished migration', () => {
  /** Stops it when the first step is done, and the second has had one batch. */
  async function halfFinished(form: 'file' | 'plain' | 'minified') {
    const made = await forms(add, double);
    await made.db.exec('alter table counters add constraint unlucky check (id < 3 or n < 2)');
    expect((await failure(up(made[form]))).sqlState).toBe('23514');
    await made.db.exec('alter table counters drop constraint unlucky');
    return made;
  }

  test('resumes in the same build without a word', async () => {
    const { db, of } = await halfFinished('minified');
    expect(codes(await up(of(add, double).minified))).toEqual([]);
    expect(await db.lines(tally())).toEqual(['2|4']);
  });

  test.for(pairs)('of the form %s resumes as %s, which says so', async ([first, second]) => {
    const made = await halfFinished(first);
    expect(codes(await up({ ...made[second], dryRun: true }))).toContain('OTHER_BUILD');
    expect(codes(await up(made[second]))).toEqual(['OTHER_BUILD']);
    expect(await made.db.lines(tally())).toEqual(['2|4']);
  });

  test.for(pairs)('of the form %s is refused as %s if its steps have moved', async ([a, b]) => {
    const { db, of } = await halfFinished(a);
    for (const steps of [[double, add], [addTen, add, double], [double], [add, addTen, double]]) {
      expect((await failure(up(of(...steps)[b]))).code).toBe('CHECKPOINT_MISMATCH');
    }
    expect(await db.lines(tally())).toEqual(['1|2', '2|2']);
  });

  test('is refused if the number of its steps and one that has begun have both changed', async () => {
    const { of } = await halfFinished('plain');
    const { message } = await failure(up(of(add, addTen, note).minified));
    expect(message).toContain('step 2 cannot be told from a step that was added');
  });

  test('goes on with a corrected callback, and warns', async () => {
    const { db, of } = await halfFinished('minified');
    expect(codes(await up(of(add, addTen).minified))).toEqual(['OTHER_BUILD']);
    expect(await db.lines(tally())).toEqual(['2|2', '11|2']);
  });

  test('goes on with a step added at its end, and warns of the edit', async () => {
    const { db, of } = await halfFinished('plain');
    expect(codes(await up(of(add, double, addTen).minified))).toEqual(['EDITED_HALFWAY']);
    expect(await db.lines(tally())).toEqual(['12|4']);
  });
});
